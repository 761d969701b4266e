// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

#include "model/few.h"
#include "simd/wave.h"

namespace gr::nfba::core {

Point to_point(const Array& array, const Xyz& position);
Xyz to_position(const Array& array, Point point);
/// The same point, measured from a place that is `shift` away from the centre.
Point seen_from(Point point, const Xyz& shift);
/// The unit-norm wave from a point, and the beam that the phase shifters make of it.
void write_wave(const Array& array, Point point, cfloat* out);
void write_beam(const Array& array, Point point, cfloat* out);

/// What rounding to the phase shifters leaves of a beam's gain.
inline double quantisation_gain(const Array& array) {
    const double half_step = pi / (1 << array.phase_bits());
    return array.phase_bits() ? std::sin(half_step) / half_step : 1;
}

/// An array, with the coordinates in which fits move: (theta, u) for elements along x, (theta, u,
/// theta_y) for any others, and (x, y, z) inside a box.
class Space : public Array {
public:
    explicit Space(const Array& array, const std::optional<Box>& box = std::nullopt);

    const std::optional<Box>& box() const { return box_; }
    /// True where the paper's closed forms hold.
    bool plain_line() const { return layout() == Layout::line && !box_; }
    int coordinates() const { return coordinates_; }
    /// False for a coordinate that does not exist, or that the box fixes.
    bool free(int i) const { return box_ ? box_->low[i] < box_->high[i] : i < coordinates_; }

    Point coordinates_of(Point point) const;
    /// The inverse, kept where the wave model holds. Noise may ask for u < 0, which is allowed.
    Point at(Point coordinates) const;
    Point keep(Point point) const { return at(coordinates_of(point)); }
    Point moved(Point point, Point step, double length = 1) const;

    /// For a small step, the variance over the elements of the change in phase.
    Symmetric metric(Point point) const;
    double phase_variance(Point a, Point b) const;
    /// The rms phase, in radians, by which a wave departs from a plane one. Negative if it
    /// converges.
    double defocus(Point point) const;
    /// How the direction and u change with each coordinate.
    simd::Tangents tangents(Point point) const;
    /// The unit-norm wave and its slopes, measured from `origin`.
    void write_slopes(Point point, cfloat* const out[4], const Xyz& origin = {}) const;
    /// Their inner products with each other and with `data`, over a span of the elements.
    simd::Gram gram(Point point, simd::LitSpan span, const cfloat* data,
                    const Xyz& origin = {}) const;

    /// The other points whose waves have the same slope and curvature at the array's centre: the
    /// grating lobes of a line or a plane.
    Few<Point, 8> aliases(Point point) const;
    /// True for points in clearly different directions whose waves are nearly the same.
    bool is_alias(Point a, Point b) const;

private:
    Symmetric metric(Point point, const simd::Tangents& tangents) const;

    std::optional<Box> box_;
    int coordinates_;
    /// A few elements that stand for all.
    std::vector<Xyz> samples_;
};

/// Writes a beam focused beside `point`: in turn to each side, nearer and farther, then below and
/// above. On the flank of the main lobe, a measurement changes most with the position.
void flanking_beam(const Space& array, Point point, int turn, cfloat* beam);

} // namespace gr::nfba::core

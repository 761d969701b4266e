// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>

#include "model/point.h"

#include <vector>

namespace gr::nfba::core {

/// The parameters of one wave.
using Shape = std::vector<double>;

/// A family of unit-norm waves that a path may have.
class Waves {
public:
    virtual ~Waves() = default;

    /// How many numbers a step has. Each is in units of its prior deviation.
    virtual int size() const = 0;
    /// Writes N values, and then N for the slope along each number of a step.
    virtual void write(const Shape& shape, cfloat* out) const = 0;
    virtual Shape moved(const Shape& shape, const double* step) const = 0;
    /// The step from the prior's centre to the shape. A flat prior is centred on the shape.
    virtual double offset(const Shape&, int) const { return 0; }

    /// The waves that match N values best. A reflection may lie `anywhere`.
    virtual std::vector<Shape> candidates(const cfloat* values, bool anywhere) = 0;
    /// The log odds against a wave at this very place.
    virtual double cost(const Shape& shape, bool anywhere) const = 0;
};

/// Waves from points, with the shape (theta, u, theta_y, behind).
std::unique_ptr<Waves> make_point_waves(const Array& array, const Region& region);
inline Point as_point(const Shape& s) { return {s[0], s[1], s[2], s[3] != 0}; }
inline Shape as_shape(Point p) { return {p.theta, p.u, p.theta_y, double(p.behind)}; }
/// A unit step of a point changes the phase by this many radians, rms.
inline constexpr double point_step = 0.5;

/// Waves with a smooth phase, as a user's and an unknown feed's have together.
std::unique_ptr<Waves> make_smooth_waves(const Array& array, const Region& region);

} // namespace gr::nfba::core

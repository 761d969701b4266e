// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

#include "model/few.h"

#include <cmath>

namespace gr::nfba::core {

/// A position, with u = 1/r: the wavefront is nearly linear in u, and the far field is u = 0.
struct Point {
    double theta = 0;
    double u = 0;
};

/// A symmetric matrix over (theta, u).
struct Symmetric {
    double tt = 0, tu = 0, uu = 0;

    double determinant() const { return tt * uu - tu * tu; }
    double quadratic(Point p) const {
        return tt * p.theta * p.theta + 2 * tu * p.theta * p.u + uu * p.u * p.u;
    }
    Point solve(Point p) const {
        return {(uu * p.theta - tu * p.u) / determinant(),
                (tt * p.u - tu * p.theta) / determinant()};
    }
    Symmetric operator*(double f) const { return {tt * f, tu * f, uu * f}; }
    Symmetric operator+(const Symmetric& o) const { return {tt + o.tt, tu + o.tu, uu + o.uu}; }
};

/// For a small step from `theta`, the variance over the elements of the change in phase.
inline Symmetric phase_metric(const Array& array, double theta) {
    const double half = array.elements() * array.spacing() / 2, edge = array.wavenumber() * half;
    const double bend = edge * half / 2 * std::max(1 - theta * theta, 0.01);
    return {edge * edge / 3, 0, bend * bend * 4 / 45};
}

inline double phase_variance(const Array& array, Point a, Point b) {
    return phase_metric(array, (a.theta + b.theta) / 2).quadratic({a.theta - b.theta, a.u - b.u});
}

/// The gain that is left after Gaussian errors of this mean phase variance.
inline double gain_after(double phase_variance) { return 1 / std::sqrt(1 + phase_variance); }

/// What rounding to the phase shifters leaves of a beam's gain.
inline double quantisation_gain(const Array& array) {
    const double half_step = pi / (1 << array.phase_bits());
    return array.phase_bits() ? std::sin(half_step) / half_step : 1;
}

/// Keeps a point where the wave model holds. Noise may ask for u < 0, which is allowed.
inline Point keep_physical(const Array& array, Point p) {
    const double limit = 20 / array.aperture();
    return {std::clamp(p.theta, -1.0, 1.0), std::clamp(p.u, -limit, limit)};
}

/// The same point, measured from a place `shift` metres further along the array.
inline Point seen_from(Point point, double shift) {
    const double step = -shift * point.u;
    const double stretch = std::sqrt(1 + step * (2 * point.theta + step)) + 1e-9;
    return {(point.theta + step) / stretch, point.u / stretch};
}

/// The other points whose waves have the same slope and curvature at the array's centre: the
/// grating lobes, nearest first.
inline Few<Point, 6> aliases(const Array& array, Point p) {
    Few<Point, 6> found;
    for (const int order : {1, -1, 2, -2, 3, -3})
        if (const double theta = p.theta + 2 * order / array.pitch(); std::abs(theta) < 1)
            found.push_back(keep_physical(
                array, {theta, p.u * (1 - p.theta * p.theta) / std::max(1 - theta * theta, 0.02)}));
    return found;
}

inline bool is_alias(const Array& array, Point a, Point b) {
    const double orders = (a.theta - b.theta) * array.pitch() / 2, whole = std::round(orders);
    // Within two beams, since the higher terms of a near wave pull its lobes a little.
    return whole != 0 && !array.half_wave() && std::abs(orders - whole) * array.elements() < 2;
}

} // namespace gr::nfba::core

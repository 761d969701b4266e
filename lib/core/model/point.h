// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>

namespace gr::nfba::core {

/// A position, with u = 1/r: the wavefront is nearly linear in u, and the far field is u = 0. The
/// same three numbers also hold a step or a gradient, in the coordinates of a Space.
struct Point {
    double theta = 0;
    double u = 0;
    double theta_y = 0;
    bool behind = false; ///< toward -z

    double theta_z() const {
        return (behind ? -1 : 1) * std::sqrt(std::max(1 - theta * theta - theta_y * theta_y, 0.0));
    }
    double& operator[](int i) { return i == 0 ? theta : i == 1 ? u : theta_y; }
    double operator[](int i) const { return i == 0 ? theta : i == 1 ? u : theta_y; }
};

inline double dot(Point a, Point b) {
    return a.theta * b.theta + a.u * b.u + a.theta_y * b.theta_y;
}

/// A symmetric matrix over (theta, u, theta_y). With two coordinates, the last three are 0.
struct Symmetric {
    double tt = 0, tu = 0, uu = 0, ty = 0, uy = 0, yy = 0;

    double diagonal(int i) const { return i == 0 ? tt : i == 1 ? uu : yy; }
    double quadratic(Point p) const {
        return tt * p.theta * p.theta + 2 * tu * p.theta * p.u + uu * p.u * p.u +
               p.theta_y * (2 * (ty * p.theta + uy * p.u) + yy * p.theta_y);
    }
    /// What is known of the first two coordinates when the third is not.
    Symmetric without_third() const {
        return yy > 0 ? Symmetric{tt - ty * ty / yy, tu - ty * uy / yy, uu - uy * uy / yy} : *this;
    }
    double determinant() const {
        const Symmetric two = without_third();
        return (two.tt * two.uu - two.tu * two.tu) * (yy > 0 ? yy : 1);
    }
    Point solve(Point p) const {
        const Symmetric two = without_third();
        const double third = yy > 0 ? p.theta_y / yy : 0,
                     determinant = two.tt * two.uu - two.tu * two.tu;
        const double a = p.theta - ty * third, b = p.u - uy * third;
        Point x{(two.uu * a - two.tu * b) / determinant, (two.tt * b - two.tu * a) / determinant};
        x.theta_y = yy > 0 ? third - (ty * x.theta + uy * x.u) / yy : 0;
        return x;
    }
    /// One element on the diagonal of the inverse.
    double variance(int i) const {
        Point unit;
        unit[i] = 1;
        return solve(unit)[i];
    }
    /// Undoes what rounding did to a matrix that cannot have a negative eigenvalue.
    Symmetric positive() const {
        Symmetric m{std::max(tt, 0.0), 0, std::max(uu, 0.0), 0, 0, std::max(yy, 0.0)};
        const auto within = [](double value, double square) {
            return value * value <= square ? value : std::copysign(std::sqrt(square), value);
        };
        m.ty = within(ty, m.tt * m.yy), m.uy = within(uy, m.uu * m.yy);
        const Symmetric two = m.without_third();
        m.tu = within(tu + two.tu, std::max(two.tt * two.uu, 0.0)) - two.tu;
        return m;
    }
    Symmetric operator*(double f) const { return {tt * f, tu * f, uu * f, ty * f, uy * f, yy * f}; }
    Symmetric operator+(const Symmetric& o) const {
        return {tt + o.tt, tu + o.tu, uu + o.uu, ty + o.ty, uy + o.uy, yy + o.yy};
    }
};

/// The gain that is left after Gaussian errors of this mean phase variance.
inline double gain_after(double phase_variance) { return 1 / std::sqrt(1 + phase_variance); }

} // namespace gr::nfba::core

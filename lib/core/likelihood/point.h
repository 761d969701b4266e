// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

#include <algorithm>
#include <array>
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

/// A vector of at most `Capacity` values, which never allocates.
template <class T, int Capacity>
class Few {
public:
    int size() const { return size_; }
    bool full() const { return size_ == Capacity; }
    void clear() { size_ = 0; }
    void push_back(const T& value) { values_[size_++] = value; }
    void pop_back() { --size_; }
    T& operator[](int i) { return values_[i]; }
    const T& operator[](int i) const { return values_[i]; }
    T* begin() { return values_.data(); }
    T* end() { return values_.data() + size_; }
    const T* begin() const { return values_.data(); }
    const T* end() const { return values_.data() + size_; }

    /// Inserts in the order of `before`, and drops what falls beyond `limit`.
    template <class Before>
    void rank(const T& value, int limit, Before before) {
        const int at = int(std::upper_bound(begin(), end(), value, before) - begin());
        if (at >= std::min(limit, Capacity))
            return;
        size_ = std::min({size_ + 1, limit, Capacity});
        for (int i = size_ - 1; i > at; --i)
            values_[i] = values_[i - 1];
        values_[at] = value;
    }

private:
    std::array<T, Capacity> values_{};
    int size_ = 0;
};

} // namespace gr::nfba::core

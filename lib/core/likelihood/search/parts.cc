// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/parts.h"

#include "likelihood/fit/path_fit.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// The chirp of a user at half the aperture has this phase at a part's edge, in radians. It then
/// matches any user beyond a quarter of the aperture.
constexpr double edge_phase = 2.5;

int part_of(const Array& array, int count, double spacing) {
    const double length = 2 * std::sqrt(edge_phase * array.aperture() / array.wavenumber());
    return count > 1 ? std::clamp(int(length / spacing), std::min(count, 4), count) : 1;
}

int bins_for(int count) { return count > 1 ? Fft::fast_size(2 * count) : 1; }

} // namespace

Parts::Parts(const Space& array)
    : array_(array), columns_(part_of(array, array.columns(), array.spacing())),
      rows_(part_of(array, array.rows(), array.row_spacing())),
      fft_(bins_for(columns_), bins_for(rows_)), power_(fft_.size()), mask_(array.elements()) {
    const Xyz centre = centre_of(0);
    for (int n = 0; n < columns_ * rows_; ++n) {
        const double square =
            std::pow(array.offsets(0)[n % columns_] - centre[0], 2) +
            std::pow(array.offsets(1)[n / columns_ * array.columns()] - centre[1], 2);
        dechirp_.emplace_back(std::polar(1 / std::sqrt(columns_ * rows_),
                                         array.wavenumber() * square / array.aperture()));
    }
}

Xyz Parts::centre_of(int first) const {
    return {array_.offsets(0)[first] + (columns_ - 1) * array_.spacing() / 2,
            array_.offsets(1)[first] + (rows_ - 1) * array_.row_spacing() / 2, 0};
}

Scan::Points Parts::find(const cfloat* elements, double least, double noise) {
    struct Part {
        int first, bin;
        float power;
    };
    const int size = columns_ * rows_, stride = bins_for(columns_), all = array_.elements();
    // Beside its share of the path, the brightest part holds what noise gives the best of N cells.
    // On a small array a missed user is most of that noise, and a part holds only a little more.
    const double bright = least * size / all + std::min(std::log(all) + 2, size / 3.5) * noise;
    Few<Part, 3> brightest;
    for (int up = 0; up < array_.rows(); up += rows_)
        for (int across = 0; across < array_.columns(); across += columns_) {
            const int first = std::min(up, array_.rows() - rows_) * array_.columns() +
                              std::min(across, array_.columns() - columns_);
            for (int row = 0; row < rows_; ++row)
                simd::multiply(elements + first + row * array_.columns(), &dechirp_[row * columns_],
                               columns_, fft_.in() + row * stride);
            simd::power(fft_.run(), 1, fft_.size(), power_.data());
            const int bin = simd::index_of_largest(power_.data(), fft_.size());
            if (power_[bin] > bright)
                brightest.rank({first, bin, power_[bin]}, rows_ > 1 ? 2 : 3,
                               [](const Part& a, const Part& b) { return a.power > b.power; });
        }
    Scan::Points points;
    const double period = 2 / array_.pitch();
    const double radius =
        std::hypot(columns_ * array_.spacing(), (rows_ - 1) * array_.row_spacing()) / 2;
    for (const Part& part : brightest) {
        const double theta = period * std::remainder(double(part.bin % stride) / stride, 1);
        const double turns_up = std::remainder(double(part.bin / stride) / bins_for(rows_), 1);
        for (const double alias : {theta, theta - std::copysign(period, theta)})
            if (!points.full() && (alias == theta || std::abs(alias) < 1)) {
                const Point seen{alias, 2 / array_.aperture(),
                                 turns_up ? 2 * turns_up / array_.row_pitch() : 0};
                points.push_back(
                    grow(elements, array_.keep(seen), centre_of(part.first), radius, noise));
            }
    }
    return points;
}

// The disc's centre moves to the array's as it grows.
Point Parts::grow(const cfloat* elements, Point point, Xyz centre, double radius, double noise) {
    const double whole = array_.aperture() / 2;
    const auto &x = array_.offsets(0), &y = array_.offsets(1), &sorted = rows_ > 1 ? y : x;
    while (radius < whole) {
        const auto at = [&](double offset) {
            return int(std::lower_bound(sorted.begin(), sorted.end(), offset) - sorted.begin());
        };
        const int first = at(centre[rows_ > 1] - radius), end = at(centre[rows_ > 1] + radius);
        for (int n = first; n < end && rows_ > 1; ++n)
            mask_[n] =
                std::pow(x[n] - centre[0], 2) + std::pow(y[n] - centre[1], 2) < radius * radius;
        const auto fit = [&](Point p) {
            return fit_at(p,
                          array_.gram(p, {first, end, rows_ > 1 ? mask_.data() + first : nullptr},
                                      elements, centre));
        };
        point =
            climb(array_, fit, point, {resolution * noise, 3}, std::pow(whole / radius, 2)).point;
        radius += radius / 2;
        Xyz shift{};
        for (int axis = 0; axis < 2; ++axis) {
            const double room = array_.extent(axis) / 2 * std::max(1 - radius / whole, 0.0);
            shift[axis] = std::clamp(centre[axis], -room, room) - centre[axis];
            centre[axis] += shift[axis];
        }
        point = array_.keep(seen_from(point, shift));
    }
    return array_.keep(seen_from(point, {-centre[0], -centre[1], 0}));
}

} // namespace gr::nfba::core

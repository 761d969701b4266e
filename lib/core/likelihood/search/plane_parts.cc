// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/plane_parts.h"

#include "likelihood/path_fit.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// The elements of a side over which a wave from a quarter of the aperture is plane to 1.5 rad.
int part_of(const Array& array, int count, double spacing) {
    const double length = std::sqrt(3 * array.aperture() / array.wavenumber());
    return std::clamp(int(length / spacing), std::min(count, 3), count);
}

} // namespace

PlaneParts::PlaneParts(const Space& array)
    : array_(array), columns_(part_of(array, array.columns(), array.spacing())),
      rows_(part_of(array, array.rows(), array.row_spacing())),
      fft_(Fft::fast_size(2 * columns_), Fft::fast_size(2 * rows_)), power_(fft_.size()),
      mask_(array.elements()) {}

Scan::Points PlaneParts::find(const cfloat* elements, double least, double noise) {
    struct Part {
        int first, bin;
        float power;
    };
    const int size = columns_ * rows_, stride = Fft::fast_size(2 * columns_),
              all = array_.elements();
    const double bright = least * size / all + std::min(std::log(all) + 2, size / 3.5) * noise;
    const auto start = [](int i, int part, int whole) { return std::min(i * part, whole - part); };
    Few<Part, 2> brightest;
    for (int up = 0; up * rows_ < array_.rows(); ++up)
        for (int across = 0; across * columns_ < array_.columns(); ++across) {
            const int first = start(up, rows_, array_.rows()) * array_.columns() +
                              start(across, columns_, array_.columns());
            for (int row = 0; row < rows_; ++row)
                std::copy_n(elements + first + row * array_.columns(), columns_,
                            fft_.in() + row * stride);
            simd::power(fft_.run(), 1 / std::sqrt(float(size)), fft_.size(), power_.data());
            const int bin = simd::index_of_largest(power_.data(), fft_.size());
            if (power_[bin] > bright)
                brightest.rank({first, bin, power_[bin]}, 2,
                               [](const Part& a, const Part& b) { return a.power > b.power; });
        }
    Scan::Points points;
    for (const Part& part : brightest) {
        const Point seen{2 / array_.pitch() * std::remainder(double(part.bin % stride) / stride, 1),
                         1 / array_.aperture(),
                         2 / array_.row_pitch() *
                             std::remainder(double(part.bin / stride) * stride / fft_.size(), 1)};
        const Xyz centre{array_.offsets(0)[part.first] + (columns_ - 1) * array_.spacing() / 2,
                         array_.offsets(1)[part.first] + (rows_ - 1) * array_.row_spacing() / 2, 0};
        points.push_back(grow(elements, array_.keep(seen), centre, noise));
    }
    return points;
}

/// `point` is measured from the disc's `centre`, which moves to the array's as the disc grows.
Point PlaneParts::grow(const cfloat* elements, Point point, Xyz centre, double noise) {
    const int all = array_.elements();
    const auto fit = [&](Point p) {
        return fit_at(p, array_.gram(p, {0, all, mask_.data()}, elements, centre));
    };
    const double whole = array_.aperture() / 2;
    for (double radius = std::hypot(columns_ * array_.spacing(), rows_ * array_.row_spacing()) / 2;;
         radius *= 1.5) {
        for (int n = 0; n < all; ++n)
            mask_[n] = std::pow(array_.offsets(0)[n] - centre[0], 2) +
                           std::pow(array_.offsets(1)[n] - centre[1], 2) <
                       radius * radius;
        if (radius < whole)
            point = climb(array_, fit, point, {0.05 * noise, 4}, std::pow(whole / radius, 2)).point;
        Xyz shift{};
        for (int axis = 0; axis < 2; ++axis) {
            const double room =
                std::max(array_.extent(axis) / 2 - 1.5 * radius / std::sqrt(2.0), 0.0);
            shift[axis] = std::clamp(centre[axis], -room, room) - centre[axis];
            centre[axis] += shift[axis];
        }
        point = array_.keep(seen_from(point, shift));
        if (1.5 * radius >= whole)
            return point;
    }
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/line_parts.h"

#include "likelihood/path_fit.h"
#include "simd/vectors.h"

namespace gr::nfba::core {

LineParts::LineParts(Sensing& sensing)
    : sensing_(sensing), ring_(Grid::short_ring(sensing.array())),
      fft_(Fft::fast_size(2 * ring_.elements)), dechirp_(ring_.elements), power_(fft_.size()) {
    Grid::dechirp(sensing.array(), ring_, ring_.elements, dechirp_.data());
}

LineParts::Points LineParts::find(const cfloat* elements, double least, double noise) {
    struct Part {
        int first, bin;
        float power;
    };
    const Space& array = sensing_.array();
    const int all = array.elements(), size = ring_.elements, parts = (all + size - 1) / size;
    // Beside its share of the path, the brightest part holds what noise gives the best of N cells.
    // On a small array a missed user is most of that noise, and a part holds only a little more.
    const double bright = least * size / all + std::min(std::log(all) + 2, size / 3.5) * noise;
    Few<Part, 3> brightest;
    for (int i = 0; i < parts; ++i) {
        const int first = i ? (all - size) * i / (parts - 1) : 0;
        simd::multiply(elements + first, dechirp_.data(), size, fft_.in());
        simd::power(fft_.run(), 1, fft_.size(), power_.data());
        const int bin = simd::index_of_largest(power_.data(), fft_.size());
        if (power_[bin] > bright)
            brightest.rank({first, bin, power_[bin]}, 3,
                           [](const Part& a, const Part& b) { return a.power > b.power; });
    }
    Points points;
    const double period = 2 / array.pitch();
    for (const Part& part : brightest) {
        const double theta = period * std::remainder(double(part.bin) / fft_.size(), 1);
        for (const double alias : {theta, theta - std::copysign(period, theta)})
            if (!points.full() && (alias == theta || std::abs(alias) < 1))
                points.push_back(
                    grow(elements, array.keep({alias, ring_.curvature}), part.first, size, noise));
    }
    return points;
}

Point LineParts::grow(const cfloat* elements, Point point, int first, int size, double noise) {
    const Space& array = sensing_.array();
    const int all = array.elements();
    while (size < all) {
        const auto fit = [&](Point p) {
            simd::Wave wave(array, p);
            wave.elements = size;
            return fit_at(p, simd::gram(wave, nullptr, {0, size}, elements + first));
        };
        const double widening = double(all) / size;
        point = climb(array, fit, point, {0.05 * noise, 3}, widening * widening).point;
        const int wider = std::min(all, size + (size + 3) / 4 * 2);
        const int start = std::clamp(first - (wider - size) / 2, 0, all - wider);
        point = array.keep(
            seen_from(point, {(start - first + (wider - size) / 2.0) * array.spacing(), 0, 0}));
        first = start, size = wider;
    }
    return point;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/directions.h"

#include "simd/fft.h"
#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

/// Of a plane wave, two-bit phases keep 0.81 of the power, and the FFT's grid 0.95 of that.
constexpr float least_match = 0.7f;

std::vector<double> find_turns(const Codebook& codebook) {
    const Array& array = codebook.array();
    std::vector<double> turns;
    for (const int index : codebook.dft_indices())
        turns.push_back(array.dft_theta(index) * array.pitch() / 2);
    if (!turns.empty())
        return turns;
    Fft fft(Fft::fast_size(4 * array.elements()));
    std::vector<float> power(fft.size());
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, fft.in());
        simd::power(fft.run(), 1, fft.size(), power.data());
        const int bin = simd::index_of_largest(power.data(), fft.size());
        if (power[bin] < least_match * float(array.elements()))
            return {};
        turns.push_back(double(bin) / fft.size());
    }
    return turns;
}

bool are_single_elements(const Codebook& codebook) {
    std::vector<cfloat> beam(codebook.array().elements());
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, beam.data());
        if (std::none_of(beam.begin(), beam.end(),
                         [](cfloat w) { return std::norm(w) > least_match; }))
            return false;
    }
    return true;
}

} // namespace

Directions::Directions(const Codebook& codebook)
    : array_(codebook.array()), turns_(find_turns(codebook)), order_(codebook.beams()),
      single_elements_(are_single_elements(codebook)) {
    std::iota(order_.begin(), order_.end(), 0);
    for (double& turns : turns_)
        turns -= std::round(turns);
    if (known())
        std::stable_sort(order_.begin(), order_.end(),
                         [&](int a, int b) { return turns_[a] < turns_[b]; });
}

double Directions::widths(double turns) const {
    return std::abs(turns - std::nearbyint(turns)) * array_.elements();
}

double Directions::distance(int beam, Point point) const {
    return widths(turns_[beam] - point.theta * array_.pitch() / 2);
}

int Directions::nearest(Point point) const {
    const double turns = std::remainder(point.theta * array_.pitch() / 2, 1);
    const auto after = std::partition_point(order_.begin(), order_.end(),
                                            [&](int m) { return turns_[m] < turns; });
    const int high = after == order_.end() ? order_.front() : *after;
    const int low = after == order_.begin() ? order_.back() : after[-1];
    return distance(low, point) < distance(high, point) ? low : high;
}

// Half of the angle that the array subtends, and the first side lobes.
double Directions::reach(Point point) const {
    const double length = array_.elements() * array_.spacing();
    return 4 + length * length / array_.wavelength() * (1 - point.theta * point.theta) *
                   std::abs(point.u) / 2;
}

bool Directions::overlap(Point a, Point b) const {
    return !known() || widths((a.theta - b.theta) * array_.pitch() / 2) < reach(a) + reach(b);
}

} // namespace gr::nfba::core

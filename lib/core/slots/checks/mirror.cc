// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/mirror.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

double magnitude_gap(cdouble a, cdouble b) { return std::pow(std::abs(a) - std::abs(b), 2); }

} // namespace

double Passes::noise_from_differences() const {
    std::vector<float> gaps;
    for (size_t m = 0; m < forth.size(); ++m)
        gaps.push_back(float(magnitude_gap(forth[m].value, back[m].value)));
    // The median is 0.19 of the noise without a signal, and 0.45 with one. Err on the high side.
    return median(gaps) / 0.19;
}

/// Whether the beams that hold a signal differ by no more than noise and `tolerance` of their
/// energy allow.
template <class Distance>
bool Passes::agree(Distance distance, double tolerance) const {
    double gap = 0, allowed = 14 * noise_power; // Noise then costs about one sweep in a thousand.
    for (size_t m = 0; m < forth.size(); ++m) {
        const double power = std::max(std::norm(forth[m].value), std::norm(back[m].value));
        // Choosing by the sum leaves the difference unbiased.
        if (std::pow(std::abs(forth[m].value) + std::abs(back[m].value), 2) > 18 * noise_power) {
            gap += distance(forth[m].value, back[m].value);
            allowed += 2 * noise_power + tolerance * power;
        }
    }
    return gap <= allowed;
}

bool Passes::magnitudes_agree(double tolerance) const { return agree(magnitude_gap, tolerance); }

bool Passes::stuck() const {
    const double count = double(forth.size());
    double mean = 0, square = 0;
    for (size_t m = 0; m < forth.size(); ++m) {
        const double size = (std::abs(forth[m].value) + std::abs(back[m].value)) / 2;
        mean += size / count, square += size * size / count;
    }
    return count >= 8 && square > 10 * noise_power &&
           square - mean * mean < 0.6 * noise_power + 1e-4 * square;
}

bool Passes::turns_evenly() const {
    cdouble sum;
    double size = 0;
    for (size_t m = 1; m < forth.size(); ++m) {
        const cdouble step = forth[m].value * std::conj(forth[m - 1].value);
        sum += step, size += std::abs(step);
    }
    return size - std::abs(sum) < double(forth.size()) * noise_power + 1e-3 * size;
}

std::vector<Timed> Passes::pairs() const {
    std::vector<Timed> pairs;
    for (size_t m = 0; m < forth.size(); ++m) {
        // Some beams of noise alone pass the threshold, so only the excess counts.
        const cdouble product = std::conj(forth[m].value) * back[m].value;
        if (const double share = 1 - 3 * noise_power / std::abs(product); share > 0)
            pairs.push_back({product * share, back[m].time - forth[m].time});
    }
    return pairs;
}

double Passes::remove_offset(const Offset& prior) {
    const auto products = pairs();
    if (products.size() < 2 || !prior.known())
        return 0;
    const double offset = offset_from_pairs(products, noise_power, prior);
    for (auto* pass : {&forth, &back})
        for (Timed& item : *pass)
            item.value *= undo(offset * item.time);
    return offset;
}

bool Passes::merge(cfloat* values, cfloat* difference) const {
    // Weighting by strength keeps the many beams of noise from setting the common phase.
    cdouble overlap;
    for (size_t m = 0; m < forth.size(); ++m) {
        const cdouble product = forth[m].value * std::conj(back[m].value);
        overlap += product * std::abs(product) / (std::abs(product) + 4 * noise_power);
    }
    const cdouble turn = std::polar(1.0, std::arg(overlap));
    const bool coherent =
        agree([&](cdouble a, cdouble b) { return std::norm(a - b * turn) / 2; }, 0.05);
    for (size_t m = 0; m < forth.size(); ++m) {
        const cdouble a = forth[m].value, b = back[m].value;
        difference[m] = cfloat((a - b * turn) / 2.0);
        values[m] = cfloat((coherent ? a + b * turn : std::abs(a) + std::abs(b)) / 2.0);
    }
    return coherent;
}

bool stuck_at_turn(const cfloat* values, int count, double noise_power) {
    double signal = -count * noise_power;
    for (int m = 0; m < count; ++m)
        signal += std::norm(cdouble(values[m]));
    cdouble sum;
    double energy = 0;
    for (int length = 1; length <= count; ++length) {
        const cdouble value = values[count - length];
        sum += value, energy += std::norm(value);
        const double steady = std::norm(sum) / length;
        if (length >= 6 && steady > std::max(signal / 2, 20 * noise_power) &&
            energy - steady < (length + 3 * std::sqrt(length)) * noise_power + 0.01 * steady)
            return true;
    }
    return false;
}

} // namespace gr::nfba::core::slots

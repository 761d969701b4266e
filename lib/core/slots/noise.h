// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>

namespace gr::nfba::core::slots {

/// The mean of Gamma-distributed `terms` of noise, leaving out those that `rough` shows to be more.
template <class Energy>
double trimmed_mean(Energy energy, size_t count, int terms, double rough) {
    // Noise passes this limit once in 10,000 values, if the rough value is right.
    const float limit = float(rough * (terms + 4.5 * std::sqrt(terms) + 4));
    float sum = 0, kept = 0;
    for (size_t i = 0; i < count; ++i) {
        const float value = energy(i);
        sum += value < limit ? value : 0, kept += value < limit;
    }
    return sum > 0 ? double(sum) / kept / terms : rough;
}

/// Averages the noise over sweeps. An aligner takes what stands above it for signal, so an error of
/// a tenth would cost a weak user some gain.
class NoiseLevel {
public:
    /// Adds a mean of this many terms, and returns the level. A clear change starts it afresh.
    double update(double measured, double terms) {
        const double error = std::sqrt(1 / terms + 1 / (terms_ + 1e-9));
        if (!(std::abs(std::log(measured / level_)) < 4 * error) || terms_ == 0)
            level_ = measured, terms_ = 0;
        level_ += (measured - level_) * terms / (terms + terms_);
        terms_ = std::min(terms_ + terms, most_terms);
        return level_;
    }

private:
    /// These give the level to 1.5 %.
    static constexpr double most_terms = 4096;

    double level_ = 1, terms_ = 0;
};

} // namespace gr::nfba::core::slots

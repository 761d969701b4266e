// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/spread.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A run splits, holds only noise, or holds more, with chances of 1/2, 1/4 and 1/4.
const double log_split = std::log(0.5), log_leaf = log_split + log_split;

/// Occam's factor of an excess over the noise that is log-uniform over 50 dB, given `count` values.
double occam(int count, double level) {
    return 1.5 + 0.5 * std::log(1 + count * std::pow(1 - 1 / level, 2));
}

} // namespace

Spread::Spread(const Sensing& sensing)
    : sensing_(sensing), power_(sensing.capacity()), variance_(power_.size()),
      ordered_(power_.size()), sums_(power_.size() + 1) {}

double Spread::median(const std::vector<float>& values) const {
    return simd::ranked(values.data(), sensing_.beams(), sensing_.beams() / 2);
}

/// Writes the variances of a run, in units of the noise, and returns its gain over noise alone.
double Spread::prune(int first, int end) {
    const int count = end - first;
    const double energy = sums_[end] - sums_[first], level = energy / count;
    // No part of a run gains more than the run's energy, and one step down costs more than this.
    const double split = count > 1 && energy > 6 ? prune(first, first + count / 2) +
                                                       prune(first + count / 2, end) + log_split
                                                 : -INFINITY;
    const bool worth_a_look = count * (level - 1) * std::min(level - 1, 2.0) > 3 && level > 1;
    const double loud =
        worth_a_look ? count * (level - 1 - std::log(level)) - occam(count, level) : 0;
    const double whole = std::max(loud, 0.0) + log_leaf;
    if (split > whole)
        return split;
    std::fill(&ordered_[first], &ordered_[first] + count, loud > 0 ? float(level) : 1.f);
    return whole;
}

double Spread::fit(const cfloat* values, const Sweep& sweep, double ceiling) {
    const int beams = sensing_.beams(), count = sweep.count;
    const double least = least_residual * sweep.energy / count;
    const double energy = simd::power(values, 1, count, power_.data());
    mean_ = std::max(energy / count, least);
    noise_ = sweep.levels.measured ? sweep.levels.noise : std::min(mean_, ceiling);
    // Paths fill few beams and leave the median alone. It is raised by two standard errors.
    const double to_noise = (1 + significant / std::sqrt(beams)) / std::log(2.0);
    // Counting is far cheaper than a median, which is seldom low enough to matter.
    const auto low = [limit = float(noise_ / to_noise)](float power) { return power < limit; };
    if (!sweep.levels.measured && std::count_if(&power_[0], &power_[beams], low) > beams / 2)
        noise_ = median(power_) * to_noise;
    noise_ = std::max(noise_, least);

    const auto& order = sensing_.directions().order();
    const auto measurement = [&](int i) { return i < beams ? order[i] : i; };
    for (int i = 0; i < count; ++i)
        sums_[i + 1] = sums_[i] + power_[measurement(i)] / noise_;
    surplus_ = prune(0, beams) - log_leaf + (count > beams ? prune(beams, count) - log_leaf : 0);
    for (int i = 0; i < count; ++i)
        variance_[measurement(i)] = ordered_[i] * float(noise_);

    const double by_runs = surplus_ - count * std::log(noise_) - energy / noise_;
    const double as_one = -count * (1 + std::log(mean_));
    white_ = by_runs < as_one + 1;
    typical_ = white_ ? variance_[order[0]] : median(variance_);
    return std::max(by_runs, as_one);
}

double Spread::around(Point point) const {
    const Directions& directions = sensing_.directions();
    return white_ || !directions.known() ? mean_ : variance_[directions.nearest(point)];
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/speckle.h"

namespace gr::nfba::core {
namespace {

/// Priors, as log odds against: lost phase on a channel that no few paths describe, and an array
/// whose elements or tiles are far out of phase.
constexpr double log_odds_of_phase = 5, log_odds_of_aligned = 4;
/// A prior: one array in twenty is lit in part.
constexpr double log_odds_of_even = 3;
/// The mean step of an array that is lit on two thirds of its length, over the sweep's energy.
constexpr double least_concentration = 0.4;

} // namespace

Speckle::Speckle(Sensing& sensing)
    : sensing_(sensing), spread_(sensing), fitted_(sensing.capacity()), measured_(fitted_.size()) {}

Speckle::Evidence Speckle::weigh(const Sweep& sweep, const Posterior& steady) {
    if (!sensing_.directions().known() || steady.channel.empty())
        return {};
    const double evidence = spread_.fit(sweep.values, sweep);
    // Power on every beam is not what lost phase makes of any few paths.
    const double sparse = spread_.white() ? -INFINITY : evidence;
    return {sparse, sparse - log_odds_of_phase,
            evidence - log_odds_of_aligned + surprise_of_even_magnitudes(steady),
            order_in_the_phases(sweep)};
}

// Light on one part of the array gives one step of phase between all neighbouring beams. That
// shows even where no model fits the wave, as from a lens. This is the log likelihood of a wrapped
// Cauchy distribution of the steps, over that of a uniform one.
double Speckle::order_in_the_phases(const Sweep& sweep) const {
    const auto& neighbours = sensing_.directions().neighbours();
    const auto step = [&](std::pair<int, int> i) {
        return sweep.values[i.second] * std::conj(sweep.values[i.first]);
    };
    cfloat mean;
    for (const auto& i : neighbours)
        mean += step(i);
    // Even light gives no mean step, whatever the phases of the receiver do.
    if (std::abs(mean) < least_concentration * sweep.energy)
        return -INFINITY;
    double best = -INFINITY;
    for (const double sharpness : {0.6, 0.8, 0.95}) {
        double sum = 0;
        for (const auto& i : neighbours) {
            const double size = std::abs(step(i)),
                         rho = sharpness * size / (size + 2 * spread_.noise());
            const double cosine =
                std::real(step(i) * std::conj(mean)) / (size * std::abs(mean) + 1e-30);
            if (size > 4 * spread_.noise())
                sum += std::log((1 - rho * rho) / (1 + rho * rho - 2 * rho * cosine));
        }
        best = std::max(best, sum + std::log((1 - sharpness) / 3) - log_odds_of_even);
    }
    return best;
}

// K beams with random phases give the elements' powers a relative variance of 1 - 1/K, which is
// about gamma-distributed with shape K. Phase errors leave it at zero.
double Speckle::surprise_of_even_magnitudes(const Posterior& steady) {
    const auto effective_count = [](const cfloat* values, size_t count) {
        double sum = 0, squares = 1e-300;
        for (size_t i = 0; i < count; ++i)
            sum += std::norm(values[i]), squares += std::pow(std::norm(values[i]), 2);
        return sum * sum / squares;
    };
    const size_t elements = steady.channel.size();
    sensing_.project(steady.channel.data(), fitted_.data());
    sensing_.to_measurements(fitted_.data(), measured_.data());
    const double beams = std::max(effective_count(measured_.data(), sensing_.beams()), 1.1);
    const double seen = double(elements) / effective_count(steady.channel.data(), elements) - 1;
    const double ratio = std::clamp(seen / (1 - 1 / beams), 1e-3, 1.0);
    return (beams - 1) * (ratio - 1 - std::log(ratio)) - 4 * ratio; // Else they speak against.
}

} // namespace gr::nfba::core

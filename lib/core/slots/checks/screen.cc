// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/screen.h"

#include "simd/vectors.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

/// Sweeps between two that get every check, for a fault too faint to show here.
constexpr int interval = 64;
/// As in Levels: a rest below this share of the signal does no harm.
constexpr float harmless = 0.03f;
/// Clipping begins to matter 1 dB above the rail.
constexpr float slack = 1.1f;
/// A value stands out above this many times its noise. A spur lifts over half of them.
constexpr float lit_above = 3;

} // namespace

Screen::Summary Screen::summarise(const std::vector<float>& powers,
                                  const std::vector<cfloat>& values, int usable) const {
    Summary sum;
    const float least = lit_above * usual_.rest / float(usable), count = float(powers.size());
    for (size_t line = 0; line < powers.size(); ++line) {
        const float signal = std::norm(values[line]), rest = powers[line] - signal;
        sum.rest += rest, sum.signal += signal, sum.lit += signal > least;
        sum.peak = signal > sum.peak ? signal : sum.peak;
        // Averaging in parts loses a little of a turning signal.
        sum.roughest =
            rest - harmless * signal > sum.roughest ? rest - harmless * signal : sum.roughest;
    }
    sum.rest /= count, sum.lit /= count;
    return sum;
}

bool Screen::passes(Samples& samples, const std::vector<cfloat>& values) {
    --left_;
    const int usable = samples.usable(), count = int(values.size());
    if (usable < least_usable) { // Only clipping is looked for, and a weaker sweep has none.
        signals_.resize(count);
        return simd::power(values.data(), 1, count, signals_.data()) < INFINITY &&
               signals_[simd::index_of_largest(signals_.data(), count)] <= slack * usual_.peak;
    }
    const std::vector<float>& powers = samples.powers();
    const Summary now = summarise(powers, values, usable);
    const float lines = float(powers.size()), terms = float(usable - 1);
    return now.peak <= slack * usual_.peak && now.lit <= std::max(usual_.lit, 0.5f) &&
           std::abs(now.rest - usual_.rest) <=
               6 * usual_.rest / std::sqrt(lines * terms) + harmless * now.signal / lines &&
           now.roughest <= usual_.rest * (1 + 5 / std::sqrt(terms) + 10 / terms);
}

void Screen::learn(const std::vector<float>& powers, const std::vector<cfloat>& values, int usable,
                   bool clean) {
    left_ = clean * interval;
    const Summary before = usual_;
    usual_ = {};
    if (!clean)
        return;
    std::vector<float> rests(powers.size());
    for (size_t line = 0; line < rests.size(); ++line)
        rests[line] = powers[line] - std::norm(values[line]);
    // The median of n like terms is a third of one below their mean.
    usual_.rest =
        usable < least_usable ? 0 : quantile(rests, 0.5) / (1 - 1 / (3.f * float(usable - 1)));
    const Summary now = summarise(powers, values, usable);
    usual_.peak = std::max(before.peak, now.peak), usual_.lit = std::max(before.lit, now.lit);
}

} // namespace gr::nfba::core::slots

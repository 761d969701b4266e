// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/clipping.h"

#include "measurement/clipping.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

/// The loudest samples that are looked at, where slots are short.
constexpr int looked_at = 64;
/// Noise does not repeat a value this often.
constexpr int least_count = 6;
/// A turning signal that is 1 dB too strong has this share of its samples on a rail.
constexpr double least_share = 0.5;
/// They show how often a value repeats where nothing is clipped.
constexpr int least_weak_lines = 4;

} // namespace

bool is_clipped(const Samples& samples, const std::vector<float>& powers) {
    const int usable = samples.usable();
    // A slot's own samples are enough. Short slots are pooled.
    const int loud =
        usable >= 2 * least_count ? 1 : std::min(looked_at / usable, samples.lines() / 4 + 1);
    std::vector<float> negated(powers.size());
    std::transform(powers.begin(), powers.end(), negated.begin(), std::negate());
    const int weak = std::min(std::max(loud, least_weak_lines), samples.lines() - loud);
    std::vector<cfloat> values;
    for (const auto& lines : {largest(powers, loud), largest(negated, weak)})
        for (const int line : lines)
            values.insert(values.end(), samples.line(line), samples.line(line) + usable);
    const int count = count_clipped(values.data(), int(values.size()));
    return count >= least_count && (loud > 1 || count >= least_share * usable);
}

} // namespace gr::nfba::core::slots

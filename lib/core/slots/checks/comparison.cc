// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/comparison.h"

#include "slots/noise.h"

namespace gr::nfba::core::slots {
namespace {

/// The share of their energy by which the passes' magnitudes may differ. Between two sample clocks
/// the pilot may be half a sample off in one of them, which costs an eighth of its amplitude.
constexpr double tolerance = 0.01, tolerance_between_clocks = 0.02;

} // namespace

std::optional<bool> Comparison::merge(const Slots& slots, const Averager& averager, Lock& lock,
                                      Reading& reading, cfloat* values) {
    const std::vector<cfloat>& lines = averager.lines();
    passes_.forth.assign(slots.beams, {0, NAN});
    passes_.back.resize(slots.beams);
    double energy = 0;
    for (size_t line = 0; line < lines.size(); ++line) {
        if (const int beam = slots.layout[line]; beam != held_beam) {
            auto& pass = std::isnan(passes_.forth[beam].time) ? passes_.forth : passes_.back;
            pass[beam] = {lines[line], averager.time(slots, line, lock)};
            energy += std::norm(lines[line]);
        }
    }
    if (!(energy > 0 && energy < 1e30))
        return {}; // The aligner reports such a sweep as undetected.
    const bool in_parts = averager.parts() > 1;
    passes_.noise_power =
        std::max(in_parts ? reading.noise_power : passes_.noise_from_differences(), 1e-12 * energy);
    reading.noise_power = passes_.noise_power / 2;
    // A near user can fill a narrow sector almost as evenly as a stuck beam does, and any user a
    // short sweep.
    const bool narrow = 2 * plan_.codebook.beams() < plan_.array().elements() ||
                        (plan_.codebook.dft_indices().empty() && !plan_.codebook.orthogonal() &&
                         plan_.codebook.beams() <= plan_.array().elements());
    if (!passes_.magnitudes_agree(plan_.acquire ? tolerance_between_clocks : tolerance))
        reading.fault = "passes disagree";
    else if (slots.whole_sweep && passes_.stuck() && (!narrow || passes_.turns_evenly()))
        reading.fault = stuck;
    if (!slots.follow_up)
        lock.removed +=
            passes_.remove_offset({lock.offset.mean - lock.removed, lock.offset.variance});
    difference_.resize(slots.beams);
    const bool coherent = passes_.merge(values, difference_.data());
    if (!reading.fault && coherent && slots.whole_sweep && !narrow &&
        stuck_at_turn(values, slots.beams, reading.noise_power))
        reading.fault = stuck;
    const auto gap = [&](size_t m) { return std::norm(difference_[m]); };
    const double between = trimmed_mean(gap, difference_.size(), 1, reading.noise_power);
    // The passes' difference is the less precise, but holds noise near the carrier that no slot
    // shows. A mean of magnitudes has no noise power that an aligner could use.
    if (!in_parts || between > reading.noise_power * (1 + 3 / std::sqrt(slots.beams)))
        reading.noise_power = between;
    if (!coherent)
        reading.noise_power = 0;
    reading.difference = coherent ? difference_.data() : nullptr;
    return coherent;
}

} // namespace gr::nfba::core::slots

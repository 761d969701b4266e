// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/sweep_reader.h>

#include "simd/lines.h"
#include "slots/checks/difference.h"
#include "slots/checks/mirror.h"
#include "slots/noise.h"
#include "slots/pilot.h"

#include <algorithm>
#include <utility>

namespace gr::nfba::core {
namespace {

/// How far the offset may wander in a second, in Hz: oscillators drift, and users turn.
constexpr double wander = 20;
/// A change of offset that turns the phase by fewer cycles across the user's beams hides no shift.
constexpr double harmless_turn = 0.05;
/// Above this SNR of a whole sweep, the magnitudes alone show late commands.
constexpr double strong = 5000;

/// What one sweep hands to the next.
struct Memory {
    slots::Offset offset;
    double removed = 0;
    int pilot_offset = 0;
    Tick origin = 0;
    slots::NoiseLevel noise;
};

} // namespace

using namespace slots;

struct SweepReader::State {
    explicit State(const SweepPlan& sweep_plan)
        : plan(sweep_plan), despreader(plan), parts(despreader.parts()),
          within((plan.slot - plan.guard) / despreader.length(), parts, despreader.length()),
          weights(parts) {
        // A dictionary's search would hold up the samples.
        if (plan.mirror && plan.array().layout() != Layout::scattered)
            difference_check.emplace(plan.codebook);
    }

    double time(const Slots& slots, size_t line, const Memory& now) const {
        return double(slots.starts[line / plan.chains] - now.origin);
    }

    /// Averages the parts of each line, and turns it back by `offset` to the phase at the origin.
    void average(const Slots& slots, const Memory& now, double offset) {
        for (int k = 0; k < parts; ++k) {
            const int first = despreader.edge(k), end = despreader.edge(k + 1);
            const double share = double(end - first) / (plan.slot - plan.guard);
            weights[k] = cfloat(offset ? share * undo(offset * (first + end - 1) / 2) : share);
        }
        simd::line_sums({means.data(), int(lines.size()), parts, parts}, weights.data(),
                        lines.data());
        if (offset)
            turn_back(slots, now, offset);
    }

    void turn_back(const Slots& slots, const Memory& now, double offset) {
        if (plan.timed)
            return simd::turn_lines(lines.data(), int(lines.size()) / plan.chains, plan.chains,
                                    -offset * time(slots, 0, now), -offset * plan.slot);
        for (size_t line = 0; line < lines.size(); ++line)
            lines[line] *= cfloat(undo(offset * time(slots, line, now)));
    }

    /// What the slots on the held beam say, once `lines` has had `removed` taken out.
    Offset from_references(const Slots& slots, const Memory& now) {
        repeats.clear();
        for (size_t line = 0; line < lines.size(); line += plan.chains)
            if (slots.layout[line] == held_beam)
                repeats.push_back({lines[line], time(slots, line, now)});
        Offset found = offset_from_repeats(
            repeats, std::min(plan.max_offset / plan.sample_rate, 0.5 / plan.slot));
        found.mean += now.removed;
        return found;
    }

    void remove_offset(const Slots& slots, Memory& now) {
        const Offset inside =
            parts > 1 ? within.measure(means.data(), int(lines.size())) : Offset();
        if (slots.follow_up || plan.max_offset == 0)
            return average(slots, now, now.removed);
        now.offset.update(inside);
        now.removed = now.offset.significant();
        average(slots, now, now.removed);
        if (plan.reference_every) {
            now.offset.update(from_references(slots, now));
            now.removed = now.offset.significant();
            average(slots, now, now.removed);
        }
    }

    /// A near user can fill a narrow sector almost as evenly as a stuck beam does.
    bool narrow() const { return 2 * plan.codebook.beams() < plan.array().elements(); }

    /// What passes that agree beam by beam may still show, or null.
    const char* hidden_fault(const cfloat* values, double energy, double offset) {
        const double noise = passes.noise_power;
        if (!narrow() && stuck_at_turn(values, plan.codebook.beams(), noise / 2))
            return "beam did not switch";
        if (difference_check && difference_check->one_sided(values, difference.data(), noise / 2))
            return "passes disagree";
        if (energy >= (strong + double(lines.size())) * noise)
            return nullptr;
        const double span = passes.width() * plan.slot / plan.chains;
        return history.jumps_to(offset, harmless_turn / span) ? "offset jumped" : nullptr;
    }

    void compare_passes(const Slots& slots, Memory& now, Reading& reading, cfloat* values) {
        passes.forth.assign(slots.beams, {0, NAN});
        passes.back.resize(slots.beams);
        double energy = 0;
        for (size_t line = 0; line < lines.size(); ++line) {
            if (const int beam = slots.layout[line]; beam != held_beam) {
                auto& pass = std::isnan(passes.forth[beam].time) ? passes.forth : passes.back;
                pass[beam] = {lines[line], time(slots, line, now)};
                energy += std::norm(lines[line]);
            }
        }
        if (!(energy > 0 && energy < 1e30))
            return; // The aligner reports such a sweep as undetected.
        passes.noise_power = std::max(
            parts > 1 ? reading.noise_power : passes.noise_from_differences(), 1e-12 * energy);
        reading.noise_power = passes.noise_power / 2;
        if (!passes.magnitudes_agree())
            reading.fault = "passes disagree";
        else if (slots.whole_sweep && passes.stuck() && (!narrow() || passes.turns_evenly()))
            reading.fault = "beam did not switch";
        if (!slots.follow_up)
            now.removed +=
                passes.remove_offset({now.offset.mean - now.removed, now.offset.variance});
        // A receiver with no stable phase gets magnitudes. One that had it until now was disturbed.
        difference.resize(slots.beams);
        const bool coherent = passes.merge(values, difference.data());
        if (!reading.fault && coherent && slots.whole_sweep)
            reading.fault = hidden_fault(values, energy, now.removed);
        const auto gap = [&](size_t m) { return std::norm(difference[m]); };
        const double between = trimmed_mean(gap, difference.size(), 1, reading.noise_power);
        // The passes' difference is the less precise, but holds noise near the carrier that no slot
        // shows. A mean of magnitudes has no noise power that an aligner could use.
        if (parts == 1 || between > reading.noise_power * (1 + 3 / std::sqrt(slots.beams)))
            reading.noise_power = between;
        if (!coherent)
            reading.noise_power = 0;
        if (!reading.fault && std::exchange(was_coherent, coherent) && !coherent)
            reading.fault = "phase jumped";
        if (reading.fault || !coherent)
            history.doubt();
        else if (!slots.follow_up && now.offset.known())
            history.add(now.removed);
    }

    const SweepPlan plan;
    Despreader despreader;
    const int parts;
    WithinSlots within;
    Memory memory;
    bool was_coherent = false;
    OffsetHistory history;
    Passes passes;
    std::optional<DifferenceCheck> difference_check;
    std::vector<cfloat> weights, means, lines, difference;
    std::vector<Timed> repeats;
};

SweepReader::SweepReader(const SweepPlan& plan) {
    plan.validate();
    state_ = std::make_unique<State>(plan);
}

SweepReader::~SweepReader() = default;

void SweepReader::reset() {
    state_->memory.offset = {}, state_->memory.noise = {}, state_->history = {};
}

Reading SweepReader::read(const Slots& slots, cfloat* values) {
    State& s = *state_;
    Memory now = s.memory;
    if (!slots.follow_up) {
        const double rate = s.plan.sample_rate;
        now.offset.variance +=
            std::pow(wander / rate, 2) * std::abs(double(slots.starts[0] - now.origin)) / rate;
        now.origin = slots.starts[0];
        if (s.plan.acquire)
            now.pilot_offset = s.despreader.acquire(slots).value_or(now.pilot_offset);
    }
    s.lines.resize(slots.layout.size());
    s.means.resize(s.lines.size() * s.parts);
    s.despreader.despread(slots, now.pilot_offset, s.means.data());
    if (s.parts == 1 && !s.plan.reference_every)
        s.lines.swap(s.means);
    else
        s.remove_offset(slots, now);

    if (!s.plan.mirror && !s.plan.reference_every)
        std::copy_n(s.lines.data(), slots.beams, values);
    else
        for (size_t line = 0; line < s.lines.size(); ++line)
            if (slots.layout[line] != held_beam)
                values[slots.layout[line]] = s.lines[line];
    Reading reading;
    reading.noise_power =
        s.within.mean_noise_power() * s.despreader.length() / (s.plan.slot - s.plan.guard);
    if (s.plan.mirror)
        s.compare_passes(slots, now, reading, values);
    if (reading.noise_power > 0)
        reading.noise_power =
            now.noise.update(reading.noise_power, double(slots.beams) * std::max(s.parts - 1, 1));
    reading.carrier_offset = now.removed * s.plan.sample_rate;
    reading.pilot_offset = now.pilot_offset;
    if (!reading.fault)
        s.memory = now;
    return reading;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/sweep_reader.h>

#include "slots/checks/clipping.h"
#include "slots/checks/comparison.h"
#include "slots/checks/edges.h"
#include "slots/checks/impulses.h"
#include "slots/checks/levels.h"
#include "slots/checks/screen.h"
#include "slots/checks/spurs.h"
#include "slots/noise.h"

#include <numeric>
#include <utility>

namespace gr::nfba::core {

using namespace slots;

namespace {

enum Repair : uint32_t { dc_offset = 1, carrier = 2, impulses = 4, burst = 8 };

/// A tone that is this many times a value's noise, with no user beside it, may be the user's own.
constexpr double least_stuck = 100;
/// Lines that a burst drowns are taken as empty if those beside them have less of the peak's power.
constexpr float least_neighbour = 0.05f;
/// A free-running oscillator passes for stable in about half the sweeps, so rarely in this many.
constexpr int stable_run = 8;
constexpr const char* gain_changed = "gain changed: turn AGC off";
constexpr const char* interference = "burst of interference";
constexpr const char* removes_dc = "receiver removes DC: move the pilot off centre";

} // namespace

struct SweepReader::State {
    explicit State(const SweepPlan& sweep_plan)
        : plan(sweep_plan), samples(plan), spurs(plan), averager(plan), comparison(plan),
          steady_pilot(std::all_of(plan.pilot.begin(), plan.pilot.end(), [](cfloat value) {
              return std::abs(std::norm(value) - 1) < 0.1f;
          })) {}

    /// One way to cut the samples.
    struct Attempt {
        Reading reading;
        Lock lock;
        std::optional<bool> coherent = {};
        /// Another cut might do better.
        bool doubtful = false;
    };

    Reading clean(const Slots& slots);
    std::optional<Attempt> screened(const Slots& slots, cfloat* values);
    Attempt inspected(const Slots& slots, cfloat* values);
    Attempt attempt(Reading reading, cfloat* values);
    void place_edges(const Reading& cleaned, Attempt& best, cfloat* values);
    const char* inspect(Attempt& attempt);
    bool empty_drowned(const std::vector<int>& drowned, Lock& measured);

    const SweepPlan plan;
    Samples samples;
    Spurs spurs;
    Averager averager;
    Comparison comparison;
    Screen screen;
    const bool steady_pilot;

    /// Of this run: whether statistics can be taken of it, and its strongest spur's power.
    bool finite = false;
    double spur_power = 0;

    /// Of the last sweep that was trusted, and of the last one read.
    Lock lock, latest;
    NoiseLevel noise;
    /// Sweeps with a stable phase that are still needed before one without counts as a jump.
    int to_trust = 1;
    bool spur_beside_user = false;
    /// Whether a DC filter is to be suspected: no sweep has passed since the start, or since the
    /// last one whose slots fell. And whether this one's do.
    bool suspect_dc = true, drooping = false;
    /// What `find_delay` saw, for the reading of the same sweep.
    bool uneven_passes = false;
};

/// Takes out what the receiver added.
Reading SweepReader::State::clean(const Slots& slots) {
    Reading reading;
    samples.load(slots);
    const std::vector<float>& powers = samples.powers();
    const double total = std::accumulate(powers.begin(), powers.end(), 0.0);
    finite = total > 1e-30 && total < 1e30, spur_power = 0;
    if (finite && is_clipped(samples, powers))
        reading.fault = clipped;
    if (!finite || samples.usable() < least_usable)
        return reading;
    for (const Spurs::Spur& spur : spurs.remove(samples)) {
        reading.repairs |= spur.frequency ? carrier : dc_offset;
        spur_power = std::max(spur_power, std::norm(spur.amplitude));
    }
    if (steady_pilot && blank_impulses(samples))
        reading.repairs |= impulses;
    return reading;
}

bool SweepReader::State::empty_drowned(const std::vector<int>& drowned, Lock& measured) {
    for (const int line : drowned)
        std::fill_n(samples.edit(samples.line(line)), samples.usable(), cfloat());
    averager.measure(samples.slots(), measured = lock); // The burst may have hidden the offset.
    const std::vector<cfloat>& lines = averager.lines();
    float peak = 0, beside = 0;
    for (const cfloat value : lines)
        peak = std::max(peak, std::norm(value));
    for (const int line : drowned)
        for (const int other : {line - plan.chains, line + plan.chains})
            if (other >= 0 && other < int(lines.size()))
                beside = std::max(beside, std::norm(lines[other]));
    return beside < least_neighbour * peak && 8 * drowned.size() <= lines.size();
}

/// Looks inside the slots of a sweep.
const char* SweepReader::State::inspect(Attempt& attempt) {
    const Levels levels(samples, averager, attempt.lock);
    attempt.doubtful = levels.uneven();
    if (levels.gain_changed())
        return gain_changed;
    if (const auto drowned = levels.drowned(); !drowned.empty()) {
        attempt.reading.repairs |= burst;
        if (!empty_drowned(drowned, attempt.lock))
            return interference;
    } else if (plan.pilot.size() == 1 && levels.droops()) {
        return removes_dc;
    }
    // With no pilot sequence, an array that never switches gives just a tone.
    if (const double level = averager.noise_power();
        spur_power > 0 && plan.mirror && plan.pilot.size() == 1) {
        double excess = 0;
        for (const cfloat value : averager.lines())
            excess += std::norm(value) - level;
        spur_beside_user |= excess > 6 * level * std::sqrt(samples.lines()) + 1e-6 * spur_power;
        if (!spur_beside_user && spur_power > least_stuck * level)
            return stuck;
    }
    return nullptr;
}

SweepReader::State::Attempt SweepReader::State::attempt(Reading cleaned, cfloat* values) {
    const Slots slots = samples.slots();
    Attempt out{cleaned, lock};
    averager.measure(slots, out.lock);
    const char* named = out.reading.fault;
    if (!named && finite && samples.usable() >= least_usable) {
        if (slots.whole_sweep)
            named = inspect(out);
        // Among probes no slot can be spared, and the mean noise understates a drowned one's.
        else if (!Levels(samples, averager, out.lock).drowned().empty())
            named = interference;
    }
    const std::vector<cfloat>& lines = averager.lines();
    if (!plan.mirror && !plan.reference_every)
        std::copy_n(lines.data(), slots.beams, values);
    else
        for (size_t line = 0; line < lines.size(); ++line)
            if (slots.layout[line] != held_beam)
                values[slots.layout[line]] = lines[line];
    out.reading.noise_power = averager.noise_power();
    if (plan.mirror)
        out.coherent = comparison.merge(slots, averager, out.lock, out.reading, values);
    // Late edges make slots fall as a DC filter does, but a filter does not come and go.
    drooping |= named == removes_dc;
    if (named == removes_dc && plan.mirror && !suspect_dc)
        named = "passes disagree";
    out.reading.fault = named ? named : out.reading.fault; // A cause says more than its symptom.
    out.doubtful |= out.reading.fault || !out.coherent.value_or(true);
    return out;
}

/// Tries the cut that the samples themselves suggest.
void SweepReader::State::place_edges(const Reading& cleaned, Attempt& best, cfloat* values) {
    const Edges edges = find_edges(samples, averager, best.lock);
    if (!edges.mixed)
        return;
    // Near the middle of a slot, the edge may as well be the next slot's.
    const int shift = edges.delay - plan.guard / 2;
    const bool placed = edges.whole || (!plan.mirror && 8 * std::abs(edges.delay) <= 3 * plan.slot);
    samples.advance(shift);
    Attempt other = attempt(cleaned, values);
    if (!plan.mirror && !best.reading.fault) // A blurred edge is still within the slots.
        other.reading.fault = nullptr;
    if (other.reading.fault && best.reading.fault)
        return; // A delay is not what is wrong.
    if (placed && !other.reading.fault && (!plan.mirror || samples.slots().recut))
        best = other;
    else if (!plan.mirror || !best.reading.fault)
        best.reading.fault = off_grid;
    best.reading.delay = edges.delay;
    best.reading.whole_delay = edges.whole;
}

/// A plan with no mirror may be chosen for speed, so its sweeps skip the checks while all is well.
std::optional<SweepReader::State::Attempt> SweepReader::State::screened(const Slots& slots,
                                                                        cfloat* values) {
    if (plan.mirror || !slots.whole_sweep || !screen.armed())
        return {};
    samples.load(slots), finite = false;
    const Attempt quick = attempt({}, values);
    return screen.passes(samples, averager.lines()) ? std::optional(quick) : std::nullopt;
}

SweepReader::State::Attempt SweepReader::State::inspected(const Slots& slots, cfloat* values) {
    const Reading cleaned = clean(slots);
    Attempt best = attempt(cleaned, values);
    if (!slots.whole_sweep)
        return best;
    if (best.doubtful && !cleaned.fault && finite && plan.timed)
        place_edges(cleaned, best, values);
    if (const Reading& found = best.reading; !plan.mirror)
        screen.learn(samples.powers(), averager.lines(), samples.usable(),
                     finite && !found.fault && !found.repairs && !found.delay);
    return best;
}

SweepReader::SweepReader(const SweepPlan& plan) {
    plan.validate();
    state_ = std::make_unique<State>(plan);
}

SweepReader::~SweepReader() = default;

void SweepReader::reset() {
    state_->lock.offset = {}, state_->noise = {}, state_->screen = {};
    state_->spur_beside_user = false;
}

std::optional<int> SweepReader::find_delay(const Slots& slots) {
    State& s = *state_;
    if (s.clean(slots).fault || !s.finite)
        return {};
    Lock lock = s.lock;
    s.averager.measure(s.samples.slots(), lock);
    Edges edges = find_edges(s.samples, s.averager, lock, !s.plan.mirror);
    // Slots that mix two beams can feign a carrier offset.
    if (!edges.whole && std::exchange(lock.removed, s.lock.removed) != s.lock.removed)
        edges = find_edges(s.samples, s.averager, lock, !s.plan.mirror);
    s.uneven_passes = edges.gain_changed;
    return edges.whole ? std::optional(edges.mixed * edges.delay) : std::nullopt;
}

void SweepReader::unwind(const cfloat* samples, int count, Tick time, cfloat* out) const {
    state_->averager.unwind(samples, count, time, state_->latest, out);
}

Reading SweepReader::read(const Slots& slots, cfloat* values) {
    State& s = *state_;
    const auto quick = s.screened(slots, values);
    State::Attempt best = quick ? *quick : s.inspected(slots, values);

    Reading& reading = best.reading;
    if (std::exchange(s.uneven_passes, false) && !reading.fault)
        reading.fault = gain_changed;
    // A receiver with no stable phase gets magnitudes. One that had it until now was disturbed.
    if (!reading.fault && best.coherent && slots.whole_sweep) {
        if (!*best.coherent && s.to_trust == 0)
            reading.fault = "phase jumped";
        s.to_trust = *best.coherent ? std::max(s.to_trust - 1, 0) : reading.fault ? 1 : stable_run;
    }
    if (slots.whole_sweep)
        s.suspect_dc = (std::exchange(s.drooping, false) || s.suspect_dc) && reading.fault;
    s.latest = best.lock;
    reading.carrier_offset = best.lock.removed * s.plan.sample_rate;
    reading.pilot_offset = best.lock.pilot_offset;
    if (reading.fault)
        return reading;
    s.lock = best.lock;
    if (reading.noise_power > 0 && slots.whole_sweep)
        reading.noise_power = s.noise.update(
            reading.noise_power, double(slots.beams) * std::max(s.averager.parts() - 1, 1));
    return reading;
}

} // namespace gr::nfba::core

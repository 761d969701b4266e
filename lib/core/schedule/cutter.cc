// SPDX-License-Identifier: GPL-3.0-or-later
#include "schedule/cutter.h"

#include "simd/vectors.h"

#include <algorithm>
#include <utility>

namespace gr::nfba::core {
namespace {

using Kind = Measurement::Kind;

/// A beam must have this SNR to carry a phase over.
constexpr double least_anchor = 15;
constexpr const char* unconfirmed = "delay not confirmed: turn AGC off, or set delay_samples";

std::string advice(int delay) { return ": set delay_samples to " + std::to_string(delay); }

} // namespace

Cutter::Cutter(const SweepPlan& plan, Planner& planner, Scheduler::Listener& listener)
    : plan_(plan), planner_(planner), listener_(listener), reader_(plan) {}

void Cutter::set_time(Tick time) {
    const Tick jump = time - planner_.now();
    // One sample is rounding, where the clock's ticks fall between samples.
    if (planner_.started() && std::abs(jump) <= (std::exchange(restarted_, false) ? 0 : 1))
        return;
    if (planner_.started() && jump > 0)
        planner_.skip(time);
    else
        planner_.rewind(payload_from_ = time);
    if (planner_.started())
        catch_up();
}

void Cutter::retuned() {
    // The tag can come ahead of the samples that it describes.
    planner_.damage(planner_.now() + planner_.lead(), "retuned");
    reader_.reset();
}

void Cutter::adopt_delay(const Burst& burst, int delay) {
    // A filter blurs an edge to both sides, so the guard is laid around it.
    planner_.set_delay(delay - plan_.guard / 2);
    listener_.trouble(burst.sweep, std::string(off_grid) + ", now allowed for" + advice(delay));
}

/// Measures the delay on a sweep that holds each beam twice. A new delay is kept only if the sweep,
/// run again with it, is on time.
bool Cutter::time_edges(Burst& burst) {
    const auto late = reader_.find_delay(
        {*burst.layout, plan_.codebook.beams(), samples_.data(), starts_.data()});
    if (burst.trial && late && 8 * std::abs(*late) <= plan_.slot)
        adopt_delay(burst, *burst.trial);
    else if (burst.trial)
        burst.fault = unconfirmed;
    else if (late == 0)
        planner_.set_delay(burst.delay);
    else if (late && planner_.time_again(burst.delay + *late))
        return false;
    else if (late)
        burst.fault = off_grid + advice(burst.delay + *late);
    keep_first_pass(burst);
    return true;
}

void Cutter::keep_first_pass(Burst& burst) {
    const Tick length = plan_.sweep_samples();
    for (int chain = 1; chain < plan_.chains; ++chain)
        std::copy_n(&samples_[2 * chain * length], length, &samples_[chain * length]);
    burst.layout = std::make_shared<std::vector<int>>(plan_.layout(plan_.codebook.beams()));
}

bool Cutter::follow_delay(Burst& burst, const Reading& reading) {
    const auto before = std::exchange(last_delay_, std::nullopt);
    was_on_time_ |= !reading.delay && !reading.fault && reading.noise_power > 0;
    if (!reading.delay)
        return true;
    const int delay = burst.delay + reading.delay;
    // The samples alone place an edge only within its slot.
    if (!reading.fault && !reading.whole_delay && planner_.can_time()) {
        if (planner_.time_again({}))
            return false;
        burst.fault = off_grid;
    }
    if (burst.fault == off_grid)
        burst.fault += advice(delay) + (reading.whole_delay ? "" : ", give or take whole slots");
    // Once may be late commands.
    if (burst.fault.empty() ||
        (reading.whole_delay && before && 8 * std::abs(*before - delay) <= plan_.slot))
        adopt_delay(burst, delay);
    else if (reading.whole_delay)
        last_delay_ = delay;
    if (!reading.whole_delay)
        planner_.set_delay({});
    return true;
}

/// With an offset, the phase will have wandered by the time that probes are measured.
void Cutter::carry_phase(const Burst& burst, const Reading& reading) {
    if (burst.anchored && std::abs(values_.back()) > 0) {
        const cfloat turn = std::polar(1.f, std::arg(anchor_value_ / values_.back()));
        for (cfloat& value : values_)
            value *= turn;
    }
    if (burst.kind != Kind::probes)
        planner_.set_anchor(held_beam);
    if (burst.kind == Kind::sweep && reading.carrier_offset != 0) {
        powers_.resize(values_.size());
        simd::power(values_.data(), 1, int(values_.size()), powers_.data());
        const int strongest = simd::index_of_largest(powers_.data(), int(values_.size()));
        anchor_value_ = values_[strongest];
        if (powers_[strongest] > least_anchor * reading.noise_power)
            planner_.set_anchor(strongest);
    }
}

void Cutter::read(Burst& burst) {
    const int count = burst.kind == Kind::sweep
                          ? plan_.codebook.beams()
                          : int(burst.weights.size()) / plan_.array().elements();
    if (plan_.timed) {
        starts_.resize(burst.layout->size() / plan_.chains);
        Tick start = burst.start;
        for (Tick& each : starts_)
            each = std::exchange(start, start + plan_.slot);
    }
    if (burst.timing && !time_edges(burst))
        return;
    values_.resize(count);
    const Reading reading =
        reader_.read({*burst.layout, count, samples_.data(), starts_.data(),
                      burst.kind == Kind::probes, burst.kind == Kind::sweep, !was_on_time_},
                     values_.data());
    // A focused beam may clip where no swept one did, which is no reason to refuse it.
    if (reading.fault && !(burst.check && reading.fault == std::string(clipped)))
        burst.fault = reading.fault;
    if (burst.kind == Kind::sweep && !burst.timing && !follow_delay(burst, reading))
        return;
    if (burst.timing && !burst.fault.empty()) // A damaged sweep confirms nothing.
        planner_.set_delay({});
    if (!burst.fault.empty())
        return planner_.abandon();
    if (planner_.inverted())
        for (cfloat& value : values_)
            value = std::conj(value);
    carry_phase(burst, reading);
    Notes doubts;
    if (burst.timing && planner_.delay_in_doubt())
        doubts.add(Note::unknown_delay);
    planner_.deliver({burst.kind, burst.sweep, starts_[0], count - burst.anchored, values_.data(),
                      burst.weights.data(), reading, samples_.data(), planner_.inverted(), doubts});
}

/// Does all that is due at this sample.
void Cutter::catch_up() {
    while (Burst* burst = planner_.complete()) {
        payload_from_ = burst->to + plan_.guard + (plan_.timed ? 0 : planner_.lead());
        burst->fault.empty() ? read(*burst) : planner_.abandon();
    }
    planner_.plan();
}

int Cutter::process(const cfloat* const* chains, int count, Scheduler::Room room) {
    if (count == 0)
        return 0;
    planner_.advance(planner_.now());
    catch_up();
    int used = 0;
    while (used < count && !planner_.finished()) {
        const Tick now = planner_.now();
        Tick stop = std::min(now + count - used, planner_.next_stop());
        const Burst* burst = planner_.current();
        if (burst && now >= burst->from) {
            if (stop == burst->to && burst->kind == Kind::sweep && room.sweeps-- == 0)
                break;
            const size_t length = burst->layout->size() / plan_.chains * plan_.slot;
            const size_t filled =
                std::max(burst->row, 0) * size_t(plan_.slot) + (now - burst->from);
            samples_.resize(std::max(samples_.size(), length * plan_.chains));
            for (int chain = 0; chain < plan_.chains; ++chain)
                std::copy_n(chains[chain] + used, stop - now, &samples_[chain * length + filled]);
            if (!plan_.timed)
                starts_.resize(burst->row + 1), starts_.back() = burst->from;
        } else if (now < payload_from_) {
            stop = std::min(stop, payload_from_);
        } else if (!burst || now < burst->start) {
            if (room.payload == 0)
                break;
            stop = std::min(stop, now + room.payload);
            room.payload -= int(stop - now);
            listener_.payload(chains[0] + used, int(stop - now), now);
        }
        used += int(stop - now);
        planner_.advance(stop);
        catch_up();
    }
    return used;
}

} // namespace gr::nfba::core

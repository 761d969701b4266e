// SPDX-License-Identifier: GPL-3.0-or-later
// The half of Scheduler that follows the samples.
#include <gnuradio/nfba/core/scheduler.h>

#include "simd/vectors.h"

#include <algorithm>
#include <utility>

namespace gr::nfba::core {

void Scheduler::set_time(Tick time) {
    if (!started_) {
        now_ = until_ = busy_until_ = payload_from_ = time;
        return;
    }
    const Tick jump = time - now_;
    // One sample is rounding, where the clock's ticks fall between samples.
    if (std::abs(jump) <= (std::exchange(restarted_, false) ? 0 : 1))
        return;
    if (jump > 0) {
        damage(time, "samples lost");
        now_ = time;
    } else {
        // Commands for the old clock would come due far too late, so all are withdrawn.
        now_ = until_ = busy_until_ = payload_from_ = time;
        end_ = never;
        last_start_.reset();
        outbox_.emplace_back().cancel = true;
        damage(never, "clock reset");
        for (; !bursts_.empty(); bursts_.pop_front())
            abandon(bursts_.front());
        for (Open& open : open_)
            open.end = time;
        if (!open_.empty()) // A device in lockstep must not run on to the old `until`.
            outbox_.back().until = time;
    }
    catch_up();
}

void Scheduler::retuned() {
    // The tag can come ahead of the samples that it describes.
    damage(now_ + lead_, "retuned");
    reader_.reset();
}

void Scheduler::restart() {
    restarted_ = started_;
    for (Open& open : open_)
        open.answered |= open.end <= now_;
    for (const Burst& burst : bursts_)
        if (Open* open = find(burst.sweep); open && burst.kind == Measurement::Kind::probes)
            open->abandoned = true;
    plan();
}

void Scheduler::damage(Tick before, const char* reason) {
    for (Burst& burst : bursts_)
        if (burst.start < before && burst.fault.empty())
            burst.fault = reason;
}

void Scheduler::acknowledge(int64_t id, const std::string& error, std::vector<cfloat> applied) {
    for (Burst& burst : bursts_) {
        if (burst.id != id || burst.acknowledged || (!plan_.timed && burst.row < 0))
            continue;
        burst.acknowledged = true;
        if (burst.fault.empty())
            burst.fault = error;
        if (!applied.empty() && applied.size() == burst.weights.size())
            burst.weights = std::move(applied);
        if (!plan_.timed) {
            // Samples taken before the change are still on their way.
            burst.from = std::max(now_, until_) + lead_;
            burst.to = burst.from + plan_.slot;
            starts_.resize(burst.row + 1);
            starts_.back() = burst.from;
        }
        return plan();
    }
}

void Scheduler::request_slot(Burst& burst) {
    const auto first = burst.layout->begin() + ++burst.row * plan_.chains;
    Command& command = outbox_.emplace_back();
    command.id = burst.id = ids_++;
    command.sweep = burst.sweep;
    command.beams.assign(first, first + plan_.chains);
    command.weights = burst.weights;
    burst.acknowledged = false;
    burst.from = never;
    burst.to = now_ + patience_;
}

void Scheduler::abandon(const Burst& burst) {
    if (burst.kind == Measurement::Kind::probes) {
        listener_.trouble(burst.sweep, "probes lost: " + burst.fault);
        return listener_.measured({burst.kind, burst.sweep});
    }
    ++dropped_;
    listener_.trouble(burst.sweep, burst.fault);
    if (Open* open = find(burst.sweep))
        open->answered = true;
}

void Scheduler::read(Burst& burst) {
    using Kind = Measurement::Kind;
    const int count = burst.kind == Kind::sweep
                          ? plan_.codebook.beams()
                          : int(burst.weights.size()) / plan_.array().elements();
    if (plan_.timed) {
        starts_.resize(burst.layout->size() / plan_.chains);
        Tick start = burst.start;
        const Tick slot = plan_.slot;
        for (Tick& each : starts_)
            each = std::exchange(start, start + slot);
    }
    values_.resize(count);
    const Reading reading = reader_.read({*burst.layout, count, samples_.data(), starts_.data(),
                                          burst.kind == Kind::probes, burst.kind == Kind::sweep},
                                         values_.data());
    if (reading.fault) {
        burst.fault = reading.fault;
        return abandon(burst);
    }
    if (burst.anchored && std::abs(values_.back()) > 0) {
        const cfloat turn = std::polar(1.f, std::arg(anchor_value_ / values_.back()));
        for (cfloat& value : values_)
            value *= turn;
    }
    if (burst.kind != Kind::probes)
        anchor_ = held_beam;
    // With an offset, the phase will have wandered by the time that probes are measured.
    if (burst.kind == Kind::sweep && reading.carrier_offset != 0) {
        powers_.resize(count);
        simd::power(values_.data(), 1, count, powers_.data());
        const int strongest = simd::index_of_largest(powers_.data(), count);
        anchor_value_ = values_[strongest];
        if (powers_[strongest] > 15 * reading.noise_power)
            anchor_ = strongest;
    }
    if (Open* open = find(burst.sweep); open && !estimates_)
        open->answered = true;
    listener_.measured({burst.kind, burst.sweep, starts_[0], count - burst.anchored, values_.data(),
                        burst.weights.data(), reading, samples_.data()});
}

/// Does all that is due at this sample.
void Scheduler::catch_up() {
    while (!bursts_.empty()) {
        Burst& burst = bursts_.front();
        if (!plan_.timed && burst.row < 0 && now_ >= burst.start)
            request_slot(burst);
        if (now_ < burst.to)
            break;
        if (burst.fault.empty() && !burst.acknowledged && (acknowledgements_ || !plan_.timed))
            burst.fault = plan_.timed ? "late commands" : "no acknowledgement";
        if (!plan_.timed) {
            if (burst.fault.empty() &&
                size_t(burst.row + 1) * plan_.chains < burst.layout->size()) {
                request_slot(burst);
                break;
            }
            outbox_.emplace_back().beams.assign(plan_.chains, held_beam);
            open_.back().end = busy_until_ = now_;
        }
        payload_from_ = burst.to + plan_.guard + (plan_.timed ? 0 : lead_);
        burst.fault.empty() ? read(burst) : abandon(burst);
        bursts_.pop_front();
    }
    if (bursts_.empty() && !open_.empty() && open_.front().abandoned)
        open_.front().answered = true;
    if (!open_.empty() && !open_.front().answered && now_ - patience_ >= open_.front().end) {
        open_.front().answered = true;
        listener_.trouble(open_.front().sweep, "no estimate");
    }
    plan();
}

int Scheduler::process(const cfloat* const* chains, int count, Room room) {
    if (count == 0)
        return 0;
    started_ = true;
    catch_up();
    int used = 0;
    while (used < count && !finished()) {
        Tick stop = std::min(now_ + count - used, end_);
        const auto stop_at = [&](Tick time) { stop = time > now_ ? std::min(stop, time) : stop; };
        const Burst* burst = bursts_.empty() ? nullptr : &bursts_.front();
        stop_at(until_);
        if (!open_.empty())
            stop_at(open_.front().end + patience_);
        if (burst)
            stop_at(burst->start), stop_at(burst->from), stop_at(burst->to);

        if (burst && now_ >= burst->from) {
            if (stop == burst->to && burst->kind == Measurement::Kind::sweep && room.sweeps-- == 0)
                break;
            const size_t length = burst->layout->size() / plan_.chains * plan_.slot;
            const size_t filled =
                std::max(burst->row, 0) * size_t(plan_.slot) + (now_ - burst->from);
            samples_.resize(std::max(samples_.size(), length * plan_.chains));
            for (int chain = 0; chain < plan_.chains; ++chain)
                std::copy_n(chains[chain] + used, stop - now_, &samples_[chain * length + filled]);
        } else if (now_ < payload_from_) {
            stop_at(payload_from_);
        } else if (!burst || now_ < burst->start) {
            if (room.payload == 0)
                break;
            stop_at(now_ + room.payload);
            room.payload -= int(stop - now_);
            listener_.payload(chains[0] + used, int(stop - now_), now_);
        }
        used += int(stop - now_);
        now_ = stop;
        catch_up();
    }
    return used;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
// The half of Scheduler that decides what the array does, and when.
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/scheduler.h>

#include "simd/vectors.h"

#include <algorithm>
#include <utility>

namespace gr::nfba::core {
namespace {

/// Sweeps in flight, beyond those that the lead covers, when they follow too closely to wait.
constexpr int pipeline_depth = 16;
constexpr size_t most_triggers = 4096;
constexpr Tick idle_step = 4096;
constexpr double patience_s = 2;

} // namespace

Scheduler::Scheduler(const SweepPlan& plan, const Schedule& schedule, Listener& listener)
    : plan_(plan), schedule_(schedule), listener_(listener), reader_(plan),
      layout_(std::make_shared<std::vector<int>>(plan.layout(plan.codebook.beams()))),
      length_(plan.sweep_samples()), lead_(plan.lead + std::max(plan.delay, 0)),
      patience_(lead_ + Tick(patience_s * plan.sample_rate)) {
    require(schedule.sweeps >= 0, "sweeps must be at least 0, not ", schedule.sweeps);
    set_period(schedule.period);
}

void Scheduler::expect(bool estimates, bool acknowledgements) {
    estimates_ = estimates;
    acknowledgements_ = acknowledgements;
}

void Scheduler::check_period(const SweepPlan& plan, std::optional<Tick> period) {
    const Tick length = plan.sweep_samples();
    require(!period || (*period >= length && *period < never / 4), "period must be at least the ",
            double(length) / plan.sample_rate, " s of one sweep, not ",
            double(period.value_or(0)) / plan.sample_rate, " s");
}

void Scheduler::set_period(std::optional<Tick> period) {
    check_period(plan_, period);
    schedule_.period = period;
}

void Scheduler::trigger(Tick time) {
    if (!schedule_.period && triggers_.size() < most_triggers)
        triggers_.push_back(time);
    plan();
}

void Scheduler::check_beams(const std::vector<cfloat>& weights, const char* name) const {
    const size_t elements = plan_.array().elements(), rows = weights.size() / elements;
    require(weights.size() % elements == 0, name, " must be rows of ", elements, " weights");
    require((plan_.layout(int(rows)).size() + 4 * plan_.chains) * plan_.slot <= max_sweep_samples,
            name, " has too many beams");
    for (size_t row = 0; row < rows; ++row)
        require(std::abs(simd::energy(&weights[row * elements], int(elements)) - 1) < 0.02, name,
                " must be finite with unit norm");
}

Scheduler::Open* Scheduler::find(int64_t sweep) {
    const auto match = [&](const Open& open) { return open.sweep == sweep; };
    const auto found = std::find_if(open_.begin(), open_.end(), match);
    return found == open_.end() || found->answered ? nullptr : &*found;
}

void Scheduler::estimate(std::optional<int64_t> sweep, std::vector<cfloat> weights,
                         std::vector<cfloat> next) {
    const auto oldest =
        std::find_if(open_.begin(), open_.end(), [](auto& o) { return !o.answered; });
    Open* open = oldest == open_.end() ? nullptr : find(sweep.value_or(oldest->sweep));
    if (!open || !estimates_ || open->end > now_)
        return;
    require(weights.empty() || int(weights.size()) == plan_.array().elements(),
            "weights must have ", plan_.array().elements(), " values, not ", weights.size());
    check_beams(weights, "weights");
    check_beams(next, "next_beams");
    open->answered = true;
    open->weights = std::move(weights);
    open->next = std::move(next);
    plan();
}

void Scheduler::probe(int64_t sweep, std::vector<cfloat> weights) {
    check_beams(weights, "probes");
    if (!find(sweep) || !bursts_.empty() || open_.size() > 1 || weights.empty())
        return listener_.measured({Measurement::Kind::probes, sweep});
    Burst burst{Measurement::Kind::probes, sweep};
    burst.anchored = anchor_ != held_beam;
    if (burst.anchored) {
        const int elements = plan_.array().elements();
        weights.resize(weights.size() + elements);
        plan_.codebook.beam(anchor_, &weights[weights.size() - elements]);
    }
    burst.weights = std::move(weights);
    burst.start = earliest();
    launch(std::move(burst), {});
    plan();
}

Tick Scheduler::earliest() const { return std::max(std::max(now_, until_) + lead_, busy_until_); }

bool Scheduler::pipelined() const {
    return plan_.timed && schedule_.period && *schedule_.period <= length_ + lead_;
}

bool Scheduler::exhausted() const { return schedule_.sweeps && announced_ >= schedule_.sweeps; }

void Scheduler::launch(Burst burst, Command command) {
    const int rows = int(burst.weights.size()) / plan_.array().elements();
    burst.layout = rows ? std::make_shared<std::vector<int>>(plan_.layout(rows)) : layout_;
    command.sweep = burst.sweep;
    if (plan_.timed) {
        burst.from = burst.start;
        burst.to = busy_until_ =
            burst.start + Tick(burst.layout->size()) / plan_.chains * plan_.slot;
        command.id = burst.id = ids_++;
        command.start = burst.start - plan_.delay;
        if (commanding_)
            command.beams = *burst.layout;
        command.weights = burst.weights;
        outbox_.push_back(std::move(command));
    }
    open_.back().end = burst.to;
    bursts_.push_back(std::move(burst));
}

bool Scheduler::announce() {
    Tick start = earliest();
    if (exhausted() || (!schedule_.period && triggers_.empty()))
        return false;
    if (!schedule_.period) {
        start = std::max(start, triggers_.front());
        triggers_.pop_front();
    } else if (last_start_) {
        const Tick period = *schedule_.period;
        start =
            *last_start_ + std::max<Tick>(1, (start - *last_start_ + period - 1) / period) * period;
    }
    last_start_ = start;

    Command command;
    command.hold = std::exchange(hold_, {});
    command.report = pipelined();
    Burst burst{next_.empty() ? Measurement::Kind::sweep : Measurement::Kind::tracking, announced_};
    burst.start = start;
    burst.weights = std::exchange(next_, {});
    open_.push_back({announced_++, never, !command.report});
    launch(std::move(burst), std::move(command));
    return true;
}

void Scheduler::conclude(Open& open) {
    if (!open.weights.empty())
        hold_ = std::move(open.weights);
    if (pipelined() && !open.report)
        return; // The new beam travels with the next sweep.
    next_ = std::move(open.next);
    Command command;
    command.sweep = open.sweep;
    command.hold = std::exchange(hold_, {});
    command.report = open.report;
    const Tick start = earliest();
    if (plan_.timed)
        command.start = start - plan_.delay;
    busy_until_ = start + 1;
    outbox_.push_back(std::move(command));
}

/// How far the samples may run before the scheduler has to decide something.
Tick Scheduler::reach() {
    const Tick next_start = last_start_.value_or(now_) + schedule_.period.value_or(0);
    if (!plan_.timed && !bursts_.empty()) {
        const Burst& burst = bursts_.front();
        return burst.row < 0 ? burst.start : burst.acknowledged ? burst.to : until_;
    }
    if (!open_.empty())
        return pipelined() && !exhausted() ? std::max(open_.front().end, next_start - lead_)
                                           : busy_until_;
    if (exhausted())
        return end_ = std::min(end_, std::max(next_start, busy_until_));
    return now_ < until_ ? until_ : std::max(now_, busy_until_) + idle_step;
}

void Scheduler::plan() {
    if (!started_)
        return;
    while (true) {
        const size_t depth = pipelined() ? pipeline_depth + lead_ / *schedule_.period : 1;
        if (open_.size() < depth && announce())
            continue;
        if (open_.empty() || !open_.front().answered)
            break;
        conclude(open_.front());
        open_.pop_front();
    }
    if (const Tick until = reach(); until > until_) {
        if (outbox_.empty())
            outbox_.emplace_back();
        outbox_.back().until = until_ = until;
    }
    for (const Command& command : outbox_)
        if (commanding_)
            listener_.command(command);
    outbox_.clear();
}

} // namespace gr::nfba::core

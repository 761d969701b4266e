// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>

#include "schedule/cutter.h"

namespace gr::nfba::core {

struct Scheduler::Parts {
    Parts(const SweepPlan& sweep_plan, const Schedule& schedule, Listener& listener)
        : plan(sweep_plan), planner(plan, schedule, listener), cutter(plan, planner, listener) {}

    const SweepPlan plan;
    Planner planner;
    Cutter cutter;
};

Scheduler::Scheduler(const SweepPlan& plan, const Schedule& schedule, Listener& listener) {
    plan.validate();
    parts_ = std::make_unique<Parts>(plan, schedule, listener);
}

Scheduler::~Scheduler() = default;

void Scheduler::check_period(const SweepPlan& plan, std::optional<Tick> period) {
    const Tick length = plan.sweep_samples();
    require(!period || (*period >= length && *period < never / 4), "period must be at least the ",
            double(length) / plan.sample_rate, " s of one sweep, not ",
            double(period.value_or(0)) / plan.sample_rate, " s");
}

void Scheduler::expect(bool estimates, bool acknowledgements) {
    parts_->planner.expect(estimates, acknowledgements);
}
void Scheduler::set_commanding(bool commanding) { parts_->planner.set_commanding(commanding); }
void Scheduler::set_holdback(Tick samples) { parts_->planner.set_holdback(samples); }
void Scheduler::meet_driver() { parts_->planner.meet_driver(); }
void Scheduler::set_period(std::optional<Tick> period) { parts_->planner.set_period(period); }
void Scheduler::trigger(Tick time) { parts_->planner.trigger(time); }

void Scheduler::set_time(Tick time) { parts_->cutter.set_time(time); }
void Scheduler::retuned() { parts_->cutter.retuned(); }
void Scheduler::restart() { parts_->cutter.restart(), parts_->planner.restart(); }

int Scheduler::process(const cfloat* const* chains, int count, Room room) {
    return parts_->cutter.process(chains, count, room);
}

void Scheduler::estimate(std::optional<int64_t> sweep, std::vector<cfloat> weights,
                         std::vector<cfloat> next) {
    propose(sweep, {std::move(weights), std::move(next)});
}

bool Scheduler::propose(std::optional<int64_t> sweep, Proposal proposal) {
    return parts_->planner.propose(sweep, std::move(proposal));
}
void Scheduler::probe(int64_t sweep, std::vector<cfloat> weights) {
    parts_->planner.probe(sweep, std::move(weights));
}

void Scheduler::acknowledge(int64_t id, const std::string& error, std::vector<cfloat> applied) {
    parts_->planner.acknowledge(id, error, std::move(applied));
}

Tick Scheduler::now() const { return parts_->planner.now(); }
std::optional<Tick> Scheduler::period() const { return parts_->planner.period(); }
bool Scheduler::pipelined() const { return parts_->planner.pipelined(); }
bool Scheduler::starved() const { return parts_->planner.starved(); }
bool Scheduler::finished() const { return parts_->planner.finished(); }
int64_t Scheduler::dropped() const { return parts_->planner.dropped(); }

} // namespace gr::nfba::core

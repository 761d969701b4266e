// SPDX-License-Identifier: GPL-3.0-or-later
#include "schedule/planner.h"

#include <gnuradio/nfba/core/require.h>

#include "simd/vectors.h"

#include <algorithm>
#include <numeric>
#include <random>
#include <utility>

namespace gr::nfba::core {
namespace {

using Kind = Measurement::Kind;

/// Sweeps in flight, beyond those that the lead covers, when they follow too closely to wait.
constexpr int pipeline_depth = 16;
constexpr size_t most_triggers = 4096;
constexpr Tick idle_step = 4096;
constexpr double patience_s = 2;
/// A periodic sweep is planned no further ahead, so a new period takes effect within this time.
constexpr double horizon_s = 0.1;
/// Commands that a clock reset leaves further ahead than this are the driver's to free.
constexpr double stranded_s = 1;
/// A driver's answer while the array is still taking a burst's weights, and how long that may last:
/// a thousand probes at 100 ms each.
constexpr const char* still_loading = "still loading";
constexpr double loading_patience_s = 100;
/// An AGC makes all the beams of a check measure alike, to within this.
constexpr double clear_advantage_db = 3;

/// The slots, and then the same again in a random order. In reverse order they would not do: an AGC
/// or a filter skews the two passes in opposite ways, just as a delay does.
std::vector<int> twice(const std::vector<int>& layout, int chains, int64_t seed) {
    std::vector<int> both = layout, rows(layout.size() / chains);
    std::iota(rows.begin(), rows.end(), 0);
    std::mt19937 random(seed);
    for (size_t i = 1; i < rows.size(); ++i) // std::shuffle differs between libraries.
        std::swap(rows[i], rows[random() % (i + 1)]);
    for (const int row : rows)
        both.insert(both.end(), &layout[row * chains], &layout[row * chains] + chains);
    return both;
}

} // namespace

Planner::Planner(const SweepPlan& plan, const Schedule& schedule, Scheduler::Listener& listener)
    : plan_(plan), schedule_(schedule), listener_(listener), check_(plan),
      layout_(std::make_shared<std::vector<int>>(plan.layout(plan.codebook.beams()))),
      length_(plan.sweep_samples()),
      horizon_(std::max<Tick>(Tick(horizon_s * plan.sample_rate), 2)),
      patience_(plan.lead + std::max(plan.delay, 0) + Tick(patience_s * plan.sample_rate)),
      delay_(plan.delay) {
    require(schedule.sweeps >= 0, "sweeps must be at least 0, not ", schedule.sweeps);
    set_period(schedule.period);
}

void Planner::set_holdback(Tick samples) {
    delay_in_doubt_ = indirect_ = true;
    holdback_ = std::max(holdback_, samples); // What was promised cannot be taken back.
    Command command;
    command.prime = holdback_;
    if (started_)
        command.until = until_ + holdback_;
    if (commanding_ && holdback_)
        listener_.command(command);
}

void Planner::set_period(std::optional<Tick> period) {
    Scheduler::check_period(plan_, period);
    schedule_.period = period;
}

void Planner::set_delay(std::optional<int> delay) {
    delay_in_doubt_ = !delay;
    delay_ = delay.value_or(delay_);
}

void Planner::trigger(Tick time) {
    if (!schedule_.period && triggers_.size() < most_triggers)
        triggers_.push_back(time);
    plan();
}

void Planner::restart() {
    // A filter loses its history, and with that its delay changes.
    if (indirect_ && commanding_ && !driver_)
        delay_in_doubt_ = true, damage(never, "samples lost");
    for (Open& open : open_)
        open.answered |= open.end <= now_ && !open.checking;
    for (const Burst& burst : bursts_)
        if (Open* open = find(burst.sweep); open && burst.kind == Kind::probes)
            open->abandoned = true;
    plan();
}

void Planner::rewind(Tick now) {
    // A driver's device may already hold what was commanded, and then runs it on the new clock.
    // So does an array behind a block that delays the tags.
    const Tick stale = std::max(until_, busy_until_) + lead();
    const bool waits = started_ && (driver_ || (indirect_ && commanding_)) &&
                       double(now_ - now) <= stranded_s * plan_.sample_rate;
    now_ = until_ = now;
    busy_until_ = waits ? stale : now;
    if (!started_)
        return;
    // Commands for the old clock would come due far too late, so all are withdrawn.
    end_ = never;
    last_start_.reset();
    outbox_.emplace_back().cancel = true;
    damage(never, "clock reset");
    while (!bursts_.empty())
        abandon();
    for (Open& open : open_)
        open.end = now;
    if (!open_.empty()) // A device in lockstep must not run on to the old `until`.
        outbox_.back().until = now + holdback_;
}

void Planner::skip(Tick now) {
    // A restarted USRP may send one old packet first, and that takes the first time tag.
    if (ids_ == 1 && plan_.timed && bursts_.size() == 1 && now_ <= bursts_.front().start)
        bursts_.front().outdated = bursts_.front().start < now;
    damage(now, "samples lost");
    advance(now);
}

void Planner::damage(Tick before, const char* reason) {
    for (Burst& burst : bursts_)
        if (burst.start < before && burst.fault.empty())
            burst.fault = reason;
}

void Planner::check_beams(const std::vector<cfloat>& weights, const char* name) const {
    const size_t elements = plan_.array().elements(), rows = weights.size() / elements;
    require(weights.size() % elements == 0, name, " must be rows of ", elements, " weights");
    require((plan_.layout(int(rows)).size() + 4 * plan_.chains) * plan_.slot <= max_sweep_samples,
            name, " has too many beams");
    for (size_t row = 0; row < rows; ++row)
        require(std::abs(simd::energy(&weights[row * elements], int(elements)) - 1) < 0.02, name,
                " must be finite with unit norm");
}

/// A sweep that still waits for its estimate.
Planner::Open* Planner::find(int64_t sweep) {
    const auto match = [&](const Open& open) { return open.sweep == sweep; };
    const auto found = std::find_if(open_.begin(), open_.end(), match);
    return found == open_.end() || found->answered || found->checking ? nullptr : &*found;
}

bool Planner::wants_check(const Open& open) const {
    return schedule_.check.value_or(plan_.mirror || !plan_.timed || driver_ || open.probed ||
                                    open.unsure) &&
           open.swept && open.report && !open.proposal->weights.empty() && bursts_.empty() &&
           open_.size() == 1;
}

bool Planner::propose(std::optional<int64_t> sweep, Proposal proposal) {
    const auto oldest =
        std::find_if(open_.begin(), open_.end(), [](auto& o) { return !o.answered; });
    Open* open = oldest == open_.end() ? nullptr : find(sweep.value_or(oldest->sweep));
    if (!open || !estimates_ || open->end > now_)
        return false;
    require(proposal.weights.empty() || int(proposal.weights.size()) == plan_.array().elements(),
            "weights must have ", plan_.array().elements(), " values, not ",
            proposal.weights.size());
    check_beams(proposal.weights, "weights");
    check_beams(proposal.next, "next_beams");
    open->proposal = std::move(proposal);
    open->checking = wants_check(*open);
    open->answered = !open->checking;
    if (open->checking) {
        Burst burst{Kind::probes, open->sweep};
        Command command;
        burst.check = command.check = true;
        burst.weights = check_.design(*open->proposal);
        burst.start = earliest();
        launch(std::move(burst), std::move(command));
    }
    plan();
    return true;
}

void Planner::probe(int64_t sweep, std::vector<cfloat> weights) {
    check_beams(weights, "probes");
    Open* open = find(sweep);
    if (!open || !bursts_.empty() || open_.size() > 1 || weights.empty())
        return listener_.measured({Kind::probes, sweep});
    open->probed = true;
    Burst burst{Kind::probes, sweep};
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

void Planner::acknowledge(int64_t id, const std::string& error, std::vector<cfloat> applied) {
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
            burst.from = std::max(now_, until_) + lead();
            burst.to = burst.from + plan_.slot;
        }
        return plan();
    }
}

bool Planner::pipelined() const {
    return plan_.timed && schedule_.period && *schedule_.period <= length_ + lead();
}

void Planner::launch(Burst burst, Command command) {
    const int rows = int(burst.weights.size()) / plan_.array().elements();
    burst.layout = rows ? std::make_shared<std::vector<int>>(plan_.layout(rows)) : layout_;
    if (burst.timing)
        burst.layout = std::make_shared<std::vector<int>>(twice(*layout_, plan_.chains, ids_));
    // A filter blurs an edge to both sides, so the guard is laid around it.
    burst.delay = burst.trial ? *burst.trial - plan_.guard / 2 : delay_;
    command.sweep = burst.sweep;
    if (plan_.timed) {
        burst.from = burst.start;
        burst.to = busy_until_ =
            burst.start + Tick(burst.layout->size()) / plan_.chains * plan_.slot;
        command.id = burst.id = ids_++;
        command.start = burst.start - burst.delay;
        busy_until_ += std::max(delay_ - burst.delay, 0);
        if (commanding_)
            command.beams = *burst.layout;
        command.weights = burst.weights;
        outbox_.push_back(std::move(command));
    }
    open_.back().end = burst.to;
    bursts_.push_back(std::move(burst));
}

void Planner::request_slot(Burst& burst) {
    const auto first = burst.layout->begin() + ++burst.row * plan_.chains;
    Command& command = outbox_.emplace_back();
    command.id = burst.id = ids_++;
    command.sweep = burst.sweep;
    command.beams.assign(first, first + plan_.chains);
    command.weights = burst.weights;
    command.check = burst.check;
    burst.acknowledged = false;
    burst.from = never;
    burst.to = now_ + patience_;
}

/// Commands the current burst again, if it was outdated or its weights were not in the array in
/// time.
bool Planner::put_off() {
    Burst& burst = bursts_.front();
    const bool outdated = std::exchange(burst.outdated, false);
    burst.first_start = outdated ? now_ : std::min(burst.first_start, burst.start);
    if ((burst.fault != still_loading && !outdated) || bursts_.size() > 1 || open_.empty() ||
        double(now_ - burst.first_start) > loading_patience_s * plan_.sample_rate)
        return false;
    relaunch();
    return true;
}

bool Planner::time_again(std::optional<int> trial) {
    delay_in_doubt_ = true;
    if (bursts_.size() > 1 || open_.empty() || !fits_twice())
        return false;
    bursts_.front().timing = true, bursts_.front().trial = trial;
    relaunch(std::abs(trial.value_or(delay_) - delay_));
    return true;
}

void Planner::relaunch(Tick margin) {
    Burst again = std::move(bursts_.front());
    bursts_.clear();
    again.fault.clear(), again.acknowledged = false, again.start = earliest() + margin;
    Command command;
    command.check = again.check;
    launch(std::move(again), std::move(command));
}

std::optional<Tick> Planner::next_start() const {
    const Tick start = earliest();
    if (exhausted() || (!schedule_.period && triggers_.empty()))
        return {};
    if (!schedule_.period)
        return std::max(start, triggers_.front());
    const Tick period = *schedule_.period;
    return last_start_
               ? *last_start_ +
                     std::max<Tick>(1, (start - *last_start_ + period - 1) / period) * period
               : start;
}

bool Planner::announce() {
    const auto start = next_start();
    if (!start || (schedule_.period && !pipelined() && *start > earliest() + horizon_))
        return false;
    if (!schedule_.period)
        triggers_.pop_front();
    last_start_ = start;

    Command command;
    command.hold = std::exchange(hold_, {});
    command.report = pipelined();
    Burst burst{next_.empty() ? Kind::sweep : Kind::tracking, announced_};
    burst.start = *start;
    burst.timing = next_.empty() && timing();
    open_.push_back({announced_++, never, !command.report, next_.empty()});
    burst.weights = std::exchange(next_, {});
    launch(std::move(burst), std::move(command));
    return true;
}

Burst* Planner::complete() {
    if (bursts_.empty())
        return nullptr;
    Burst& burst = bursts_.front();
    if (!plan_.timed && burst.row < 0 && now_ >= burst.start)
        request_slot(burst);
    if (now_ < burst.to)
        return nullptr;
    if (burst.fault.empty() && !burst.acknowledged && (acknowledgements_ || !plan_.timed))
        burst.fault = plan_.timed ? "late commands" : "no acknowledgement";
    if (plan_.timed)
        return put_off() ? nullptr : &burst;
    if (burst.fault.empty() && size_t(burst.row + 1) * plan_.chains < burst.layout->size()) {
        request_slot(burst);
        return nullptr;
    }
    outbox_.emplace_back().beams.assign(plan_.chains, held_beam);
    open_.back().end = busy_until_ = now_;
    return &burst;
}

void Planner::finish_check(std::optional<BeamCheck::Verdict> verdict) {
    Open& open = open_.front();
    open.verdict = verdict.value_or(check_.keep());
    if (!verdict) // The check may have used the held beam's entry.
        open.verdict->hold = open.verdict->held.weights;
    open.answered = true;
    if (open.verdict->held.failed)
        listener_.trouble(open.sweep, "beam failed its check");
    // A focus that stands out in its own slots confirms the delay too.
    if (const Held& held = open.verdict->held; open.unsure && held.detected && !held.failed &&
                                               held.beam == Held::Beam::proposed &&
                                               held.advantage_db > clear_advantage_db)
        delay_in_doubt_ = false;
    if (open.verdict->inverted) {
        inverted_ = !inverted_;
        listener_.trouble(open.sweep, "conjugate won: the receiver inverts Q");
    }
}

void Planner::deliver(const Measurement& m) {
    const Burst& burst = bursts_.front();
    if (burst.check) {
        finish_check(check_.judge(*open_.front().proposal, m.values, burst.weights, m.reading));
    } else {
        if (burst.kind == Kind::sweep && estimates_ && !pipelined())
            check_.remember(m);
        if (Open* open = find(burst.sweep)) {
            open->answered = !estimates_;
            open->unsure |= m.doubts.has(Note::unknown_delay);
            open->swept &= burst.kind != Kind::sweep || !pipelined();
        }
        listener_.measured(m);
    }
    bursts_.pop_front();
}

void Planner::abandon() {
    const Burst burst = std::move(bursts_.front());
    bursts_.pop_front();
    if (burst.check) {
        listener_.trouble(burst.sweep, "check lost: " + burst.fault);
        finish_check({});
    } else if (burst.kind == Kind::probes) {
        listener_.trouble(burst.sweep, "probes lost: " + burst.fault);
        listener_.measured({burst.kind, burst.sweep});
    } else {
        ++dropped_;
        listener_.trouble(burst.sweep, burst.fault);
        if (Open* open = find(burst.sweep))
            open->answered = true;
    }
}

void Planner::conclude(Open& open) {
    if (open.proposal) {
        BeamCheck::Verdict verdict =
            open.verdict ? std::move(*open.verdict) : check_.accept(*open.proposal);
        if (!verdict.hold.empty())
            hold_ = std::move(verdict.hold);
        // A tracker must not follow an estimate that the air refuted.
        if (verdict.held.failed || verdict.inverted)
            open.proposal->next.clear();
        verdict.held.sweep = open.sweep;
        listener_.held(verdict.held);
    }
    if (pipelined() && !open.report)
        return; // The new beam travels with the next sweep.
    next_ = open.proposal ? std::move(open.proposal->next) : std::vector<cfloat>();
    Command command;
    command.sweep = open.sweep;
    command.hold = std::exchange(hold_, {});
    command.report = open.report;
    const Tick start = earliest();
    if (plan_.timed)
        command.start = start - delay_;
    busy_until_ = start + 1;
    outbox_.push_back(std::move(command));
}

/// How far the samples may run before the scheduler has to decide something.
Tick Planner::reach() {
    const Tick next = last_start_.value_or(now_) + schedule_.period.value_or(0);
    if (!plan_.timed && !bursts_.empty()) {
        const Burst& burst = bursts_.front();
        return burst.row < 0 ? burst.start : burst.acknowledged ? burst.to : until_;
    }
    if (!open_.empty())
        return pipelined() && !exhausted() && !timing() ? std::max(open_.front().end, next - lead())
                                                        : busy_until_;
    if (exhausted())
        return end_ = std::min(end_, std::max(next, busy_until_));
    if (now_ < until_)
        return until_;
    // The next sweep then lies within the horizon, with half of it to spare.
    if (const auto start = next_start())
        return std::min(now_ + horizon_, *start - lead() - horizon_ / 2);
    return std::max(now_, busy_until_) + idle_step;
}

Tick Planner::next_stop() const {
    Tick stop = end_;
    const auto stop_at = [&](Tick time) { stop = time > now_ ? std::min(stop, time) : stop; };
    stop_at(until_);
    if (!open_.empty())
        stop_at(open_.front().end + patience_);
    if (const Burst* burst = current())
        stop_at(burst->start), stop_at(burst->from), stop_at(burst->to);
    return stop;
}

void Planner::plan() {
    if (!started_)
        return;
    if (Open* open = open_.empty() ? nullptr : find(open_.front().sweep)) {
        open->answered = open->abandoned && bursts_.empty();
        if (!open->answered && now_ - patience_ >= open->end) {
            open->answered = true;
            listener_.trouble(open->sweep, "no estimate");
        }
    }
    while (true) {
        const size_t depth =
            pipelined() && !timing() ? pipeline_depth + lead() / *schedule_.period : 1;
        if (open_.size() < depth &&
            !(open_.size() && open_.front().checking && !open_.front().answered) && announce())
            continue;
        if (open_.empty() || !open_.front().answered)
            break;
        conclude(open_.front());
        open_.pop_front();
    }
    if (const Tick until = reach(); until > until_) {
        if (outbox_.empty())
            outbox_.emplace_back();
        outbox_.back().until = (until_ = until) + holdback_;
    }
    for (const Command& command : outbox_)
        if (commanding_)
            listener_.command(command);
    outbox_.clear();
}

} // namespace gr::nfba::core

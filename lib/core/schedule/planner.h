// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "schedule/check.h"

#include <deque>

namespace gr::nfba::core {

/// A run of slots that has been planned and not yet read.
struct Burst {
    Measurement::Kind kind;
    int64_t sweep;
    int64_t id = 0;
    Tick start = 0;
    /// The samples being collected: all slots, or slot `row` of an untimed array.
    Tick from = never, to = never;
    int row = -1;
    /// The delay that its command allowed for.
    int delay = 0;
    bool acknowledged = false;
    /// The last beam repeats the sweep's strongest, to carry its phase over.
    bool anchored = false;
    /// Probes that are a BeamCheck's; a sweep that is followed by its beams in another order.
    bool check = false, timing = false;
    /// A delay that this sweep alone allows for, to confirm it.
    std::optional<int> trial = {};
    std::shared_ptr<const std::vector<int>> layout = {};
    std::vector<cfloat> weights = {};
    std::string fault = {};
    /// When it would first have begun, if the driver has put it off.
    Tick first_start = never;
    /// It was planned by a time that was already over.
    bool outdated = false;
};

/// Decides what the array does, and when. The Cutter tells it the time and what was measured.
class Planner {
public:
    Planner(const SweepPlan& plan, const Schedule& schedule, Scheduler::Listener& listener);

    // As in Scheduler
    void expect(bool estimates, bool acknowledgements) {
        estimates_ = estimates, acknowledgements_ = acknowledgements;
    }
    void set_commanding(bool commanding) { commanding_ = commanding; }
    void set_holdback(Tick samples);
    void meet_driver() { driver_ = true; }
    void set_period(std::optional<Tick> period);
    void trigger(Tick time);
    void restart();
    bool propose(std::optional<int64_t> sweep, Proposal proposal);
    void probe(int64_t sweep, std::vector<cfloat> weights);
    void acknowledge(int64_t id, const std::string& error, std::vector<cfloat> applied);
    Tick now() const { return now_; }
    std::optional<Tick> period() const { return schedule_.period; }
    bool pipelined() const;
    bool starved() const { return !started_ || now_ < until_; }
    bool finished() const { return now_ >= end_; }
    int64_t dropped() const { return dropped_; }

    // The clock
    bool started() const { return started_; }
    Tick lead() const { return plan_.lead + std::max(delay_, 0) + holdback_; }
    void advance(Tick now) { now_ = now, started_ = true; }
    /// Starts again from a time that may be earlier.
    void rewind(Tick now);
    /// Moves on to a later time, without the samples between.
    void skip(Tick now);
    void damage(Tick before, const char* reason);
    /// The next time after now at which something is due; `never` for none.
    Tick next_stop() const;
    /// Does what is due, and sends the commands.
    void plan();

    // The bursts
    const Burst* current() const { return bursts_.empty() ? nullptr : &bursts_.front(); }
    /// The current burst, if all its samples are in. Asks an untimed array for its next slot.
    Burst* complete();
    /// Ends the current burst: with its values, or with its `fault`.
    void deliver(const Measurement& measurement);
    void abandon();
    /// Later commands allow for this delay. Unset: it is in doubt, and is to be measured.
    void set_delay(std::optional<int> delay);
    bool delay_in_doubt() const { return delay_in_doubt_; }
    /// Whether sweeps can be run a second time, in another order, to measure the delay.
    bool can_time() const { return plan_.timed && !plan_.mirror && commanding_ && !driver_; }
    /// Runs the current sweep again in that way, allowing for a `trial` delay if one is given.
    /// False if later ones are already commanded.
    bool time_again(std::optional<int> trial);
    /// The sweep's beam that later probes repeat, or held_beam.
    void set_anchor(int beam) { anchor_ = beam; }
    bool inverted() const { return inverted_; }

private:
    /// A sweep whose estimate has not yet been acted on.
    struct Open {
        int64_t sweep;
        Tick end;
        bool report;
        /// It was a whole sweep, and so can be checked.
        bool swept;
        bool answered = false, probed = false, checking = false;
        /// It was cut with a delay that no measurement has confirmed.
        bool unsure = false;
        /// No answer will come once its probes are over.
        bool abandoned = false;
        std::optional<Proposal> proposal = {};
        std::optional<BeamCheck::Verdict> verdict = {};
    };

    bool announce();
    std::optional<Tick> next_start() const;
    void launch(Burst burst, Command command);
    void relaunch(Tick margin = 0);
    void request_slot(Burst& burst);
    bool put_off();
    bool wants_check(const Open& open) const;
    void finish_check(std::optional<BeamCheck::Verdict> verdict);
    void conclude(Open& open);
    Tick reach();
    Tick earliest() const {
        return std::max(std::max(now_, until_ + holdback_) + lead() - holdback_, busy_until_);
    }
    bool exhausted() const { return schedule_.sweeps && announced_ >= schedule_.sweeps; }
    bool timing() const { return delay_in_doubt_ && can_time() && fits_twice(); }
    bool fits_twice() const { return 2 * size_t(length_) * plan_.chains <= max_sweep_samples; }
    Open* find(int64_t sweep);
    void check_beams(const std::vector<cfloat>& weights, const char* name) const;

    const SweepPlan& plan_;
    Schedule schedule_;
    Scheduler::Listener& listener_;
    BeamCheck check_;
    const std::shared_ptr<const std::vector<int>> layout_;
    const Tick length_, horizon_, patience_;
    bool commanding_ = true, estimates_ = false, acknowledgements_ = false, driver_ = false,
         started_ = false, indirect_ = false, delay_in_doubt_ = false, inverted_ = false;
    int delay_, anchor_ = held_beam;

    Tick now_ = 0, until_ = 0, busy_until_ = 0, end_ = never, holdback_ = 0;
    std::optional<Tick> last_start_;
    int64_t announced_ = 0, ids_ = 0, dropped_ = 0;
    std::deque<Burst> bursts_;
    std::deque<Open> open_;
    std::deque<Tick> triggers_;
    std::vector<Command> outbox_;
    std::vector<cfloat> hold_, next_;
};

} // namespace gr::nfba::core

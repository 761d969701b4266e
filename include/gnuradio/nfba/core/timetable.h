// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_plan.h>

#include <algorithm>
#include <deque>

namespace gr::nfba::core {

/// What the scheduler tells the array: a run of slots, a new beam to hold, or both.
struct Command {
    /// Set if the array should acknowledge.
    std::optional<int64_t> id;
    /// The sweep that this belongs to.
    std::optional<int64_t> sweep;
    /// Unset: at once, and the slot lasts until the next command.
    std::optional<Tick> start;
    /// Slots x chains: rows of `weights` if there are any, or else of the codebook; or held_beam.
    /// After the last slot the array returns to the held beam.
    std::vector<int> beams;
    std::vector<cfloat> weights;
    /// The held beam from `start` on.
    std::vector<cfloat> hold;
    /// The sweep's outcome is in force: a simulation should report the truth.
    bool report = false;
    /// The clock was set back: forget earlier commands.
    bool cancel = false;
    /// No later command will change a sample before this one.
    std::optional<Tick> until;
    /// The first row of `weights` is about to be held, and the others are its rivals.
    bool check = false;
    /// The scheduler needs this many samples before it knows the time.
    Tick prime = 0;
};

/// Plays commands back, for arrays that exist in software.
class Timetable {
public:
    class Switch {
    public:
        virtual ~Switch() = default;
        virtual void select(int chain, int beam) = 0;
        virtual void steer(int chain, const cfloat* weights) = 0;
        /// Called as a command takes effect.
        virtual void begin(const Command&) {}
    };

    /// Beams change `delay` samples after their command time. The first held beam is broadside.
    explicit Timetable(const SweepPlan& plan, int delay = 0);

    /// Throws if the command does not fit the plan.
    void add(Command command);
    /// Makes every change that is due, and returns the time of the next.
    Tick apply(Tick now, Switch& array);
    /// How far the commands reach; -never before the first.
    Tick until() const { return until_; }
    /// How far a stream may run whose time was last told at `told`: the scheduler learns the time
    /// from samples, so some must go ahead of its commands.
    Tick reach(Tick told) const { return std::max(until_, told + 1 + prime_); }
    /// The clock was set back, so that promise no longer holds.
    void rewind() { until_ = -never; }
    bool sweeping() const { return active_.has_value(); }
    const std::vector<cfloat>& held() const { return held_; }

private:
    Tick due(const Command& command) const;
    void hold(Switch& array) const;

    int elements_, beams_, chains_, slot_, delay_;
    std::deque<Command> queue_;
    std::optional<Command> active_;
    size_t line_ = 0;
    Tick next_ = 0, prime_ = 0;
    Tick until_ = -never;
    bool restore_ = true;
    std::vector<cfloat> held_;
};

} // namespace gr::nfba::core

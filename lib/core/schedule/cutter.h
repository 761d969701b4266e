// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "schedule/planner.h"

namespace gr::nfba::core {

/// Follows the samples: collects those of the Planner's bursts and reads them, and passes the
/// others on as payload.
class Cutter {
public:
    Cutter(const SweepPlan& plan, Planner& planner, Scheduler::Listener& listener);

    // As in Scheduler
    void set_time(Tick time);
    void retuned();
    void restart() { restarted_ = planner_.started(); }
    int process(const cfloat* const* chains, int count, Scheduler::Room room);

private:
    void catch_up();
    void read(Burst& burst);
    /// These two return false if the sweep is to be run again.
    bool time_edges(Burst& burst);
    bool follow_delay(Burst& burst, const Reading& reading);
    void keep_first_pass(Burst& burst);
    void adopt_delay(const Burst& burst, int delay);
    void carry_phase(const Burst& burst, const Reading& reading);

    const SweepPlan& plan_;
    Planner& planner_;
    Scheduler::Listener& listener_;
    SweepReader reader_;
    bool restarted_ = false, was_on_time_ = false;
    Tick payload_from_ = 0;
    /// What the last sweep showed, if its edges were off the grid.
    std::optional<int> last_delay_;
    std::vector<cfloat> samples_, values_;
    std::vector<float> powers_;
    std::vector<Tick> starts_;
    cfloat anchor_value_;
};

} // namespace gr::nfba::core

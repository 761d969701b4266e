// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/simulator.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// A source of IQ with `rx_time` that obeys the scheduler's `beams`, and runs only as far as they
/// reach. A `digital` array takes no commands, and has one output for each element.
class simulated_array : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<simulated_array>;

    /// `pace` is seconds simulated for each second of wall time, at most; 0 for no limit.
    static sptr make(const core::SweepPlan& plan, const core::Scene& scene, double pace = 0,
                     bool digital = false);

    /// Takes effect between sweeps.
    virtual void set_scene(const core::Scene& scene) = 0;
};

} // namespace gr::nfba

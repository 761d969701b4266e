// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/simulator.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// A source of IQ with `rx_time` that obeys the scheduler's `beams`, and runs only as far as they
/// reach.
///
/// Ports (docs/blocks.md has the messages' keys):
/// - in, 0 (optional): what the user sends between sweeps, with 1 as the link's power.
/// - in, `beams`: from the scheduler.
/// - out, 0 to chains - 1: IQ.
/// - out, `truth`: for each sweep, the user's position and the held beam's gain.
/// - out, `ack`: for the scheduler, which needs it with an untimed plan.
class simulated_array : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<simulated_array>;

    /// \param plan The beams of a sweep and their timing, as given to the scheduler.
    /// \param scene The user, the link and the faults.
    /// \param pace Seconds simulated for each second of wall time, at most; 0 for no limit.
    /// \param digital Take no commands and no input, and give one output for each element.
    static sptr make(const core::SweepPlan& plan, const core::Scene& scene, double pace = 0,
                     bool digital = false);

    /// Takes effect between sweeps.
    virtual void set_scene(const core::Scene& scene) = 0;
};

} // namespace gr::nfba

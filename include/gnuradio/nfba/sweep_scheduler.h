// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/nfba/core/scheduler.h>

namespace gr::nfba {

/// Commands the array's beams ahead of time, and cuts the IQ of each RF chain into sweeps
/// (output 0) and payload (output 1, optional). docs/blocks.md lists the ports and messages.
class sweep_scheduler : virtual public gr::block {
public:
    using sptr = std::shared_ptr<sweep_scheduler>;

    /// `closed_loop` says whether estimates come back; unset, the block follows its connections.
    static sptr make(const core::SweepPlan& plan, const core::Schedule& schedule,
                     std::optional<bool> closed_loop = std::nullopt);

    /// In samples. Unset: sweep only when triggered.
    virtual void set_period(std::optional<core::Tick> period) = 0;
    virtual int64_t dropped() const = 0;
    /// Why the block ended the run early; empty if it did not.
    virtual std::string error() const = 0;
};

} // namespace gr::nfba

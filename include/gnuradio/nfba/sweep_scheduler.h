// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/nfba/core/scheduler.h>

namespace gr::nfba {

/// Commands the array's beams ahead of time, and cuts the IQ of each RF chain into sweeps.
///
/// Ports (docs/blocks.md has the messages' keys):
/// - in, 0 to chains - 1: IQ. `rx_time`, `rx_rate` and `rx_freq` tags are obeyed.
/// - in, `estimate`: from an aligner. Its weights become the held beam.
/// - in, `probe`: beams to measure after a sweep.
/// - in, `ack`: from the array's driver.
/// - in, `trigger`: starts a sweep.
/// - out, 0: sweeps, as vectors of one value for each beam, each with a `sweep` tag.
/// - out, 1 (optional): the payload, which is the first chain's IQ between sweeps.
/// - out, `beams`: commands for the array.
/// - out, `held`: each estimate again, for the beam that is held after the check on the air.
/// - out, `measurement`: the values of probes.
/// - out, `status`: dropped sweeps and failed checks.
/// - out, `samples`: each sweep's IQ, as a PDU.
class sweep_scheduler : virtual public gr::block {
public:
    using sptr = std::shared_ptr<sweep_scheduler>;

    /// \param plan The beams of a sweep and their timing, as given to the array.
    /// \param schedule The period, the number of sweeps, and whether beams are checked.
    /// \param closed_loop Whether estimates come back; unset, the block follows its connections.
    static sptr make(const core::SweepPlan& plan, const core::Schedule& schedule,
                     std::optional<bool> closed_loop = std::nullopt);

    /// In samples. Unset: sweep only when triggered.
    virtual void set_period(std::optional<core::Tick> period) = 0;
    virtual int64_t dropped() const = 0;
    /// Why the block ended the run early; empty if it did not.
    virtual std::string error() const = 0;
};

} // namespace gr::nfba

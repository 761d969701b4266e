// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>
#include <gnuradio/nfba/core/tracker.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// Aligns a sweep, then asks the scheduler for a few probes a frame in place of further sweeps,
/// for as long as it keeps the user.
///
/// Ports (docs/blocks.md has the messages' keys):
/// - in, 0: sweeps, as vectors of one complex value for each beam.
/// - in, `measurement`: the scheduler's values for a frame's probes.
/// - out, `estimate`: one for each sweep or frame. Its `next_beams` are the next frame's probes.
class tracker : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<tracker>;

    /// \param settings For aligning the sweeps.
    /// \param tracking The probes in a frame, and bounds on the user's motion.
    static sptr make(const core::Settings& settings, const core::TrackerSettings& tracking);

    /// Takes effect at the next sweep. The number of beams cannot change.
    virtual void set_settings(const core::Settings& settings) = 0;
};

} // namespace gr::nfba

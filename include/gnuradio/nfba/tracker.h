// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>
#include <gnuradio/nfba/core/tracker.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// Aligns a sweep, then asks the scheduler for a few probes a frame in place of further sweeps,
/// for as long as it keeps the user.
class tracker : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<tracker>;

    static sptr make(const core::Settings& settings, const core::TrackerSettings& tracking);

    /// Takes effect at the next sweep. The number of beams cannot change.
    virtual void set_settings(const core::Settings& settings) = 0;
};

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// One stage of the paper's aligner. It passes sweeps on with its finding as a tag, and works out
/// for itself whatever an earlier stage has not tagged.
///
/// Ports (docs/blocks.md has the messages' keys):
/// - in, 0: sweeps, as vectors of one complex value for each beam.
/// - out, 0: the same sweeps, tagged `range_m` by the first stage and `window_centre` by the
/// second.
/// - out, `range`: from the first stage.
/// - out, `estimate`: from the other two.
class window_stage : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<window_stage>;
    enum class stage { range, coarse, fine };

    /// \param which The stage.
    /// \param settings Must have a link, and for the fine stage a network.
    static sptr make(stage which, const core::Settings& settings);

    /// Takes effect at the next sweep. The number of beams cannot change.
    virtual void set_settings(const core::Settings& settings) = 0;
};

} // namespace gr::nfba

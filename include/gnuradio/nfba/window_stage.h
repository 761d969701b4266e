// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// One stage of the paper's aligner. It passes sweeps on with its finding as a tag, and works out
/// for itself whatever an earlier stage has not tagged.
class window_stage : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<window_stage>;
    enum class stage { range, coarse, fine };

    static sptr make(stage which, const core::Settings& settings);

    /// Takes effect at the next sweep. The number of beams cannot change.
    virtual void set_settings(const core::Settings& settings) = 0;
};

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_plan.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// Forms the scheduler's beams in software, y = w^H x, from one input for each element.
///
/// Ports (docs/blocks.md has the messages' keys):
/// - in, 0 to elements - 1: IQ. The first input's tags are obeyed and passed on.
/// - in, `beams`: from the scheduler. Samples wait for them.
/// - out, 0 to chains - 1: IQ through the commanded beams.
class digital_combiner : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<digital_combiner>;

    /// \param plan A timed plan, as given to the scheduler.
    /// \param order The element at each input.
    /// \param corrections What multiplies each input.
    /// \param inverted The receivers invert Q. The outputs are then inverted too.
    static sptr make(const core::SweepPlan& plan, const std::vector<int>& order,
                     const std::vector<gr_complex>& corrections, bool inverted = false);
};

} // namespace gr::nfba

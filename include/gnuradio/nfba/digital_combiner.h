// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_plan.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// Forms the scheduler's beams in software, y = w^H x, from one input for each element.
class digital_combiner : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<digital_combiner>;

    /// Input p carries element `order[p]`, and is multiplied by `corrections[p]`.
    static sptr make(const core::SweepPlan& plan, const std::vector<int>& order,
                     const std::vector<gr_complex>& corrections, bool inverted = false);
};

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
// Whether two blocks mean the same array and the same sweep.
#pragma once

#include <gnuradio/nfba/core/sweep_plan.h>

#include <string>

namespace gr::nfba {

/// What a block relies on, beyond the array. It may differ from the scheduler in all else.
enum Reliance : unsigned {
    on_beams = 1,
    /// The sample rate, the slot and the chains.
    on_slots = 2,
    on_delay = 4,
    on_pilot = 8,
    on_timed = 16,
    /// The order of the slots.
    on_order = 32,
    /// The guard, and the search for the pilot.
    on_reading = 64,
};

struct Difference {
    /// The setting, and the values of the first and the second block.
    std::string setting, first, second;
    /// It costs a few percent of the gain at most.
    bool harmless = false;

    std::string describe(const std::string& first_name, const std::string& second_name) const;
};

/// The difference that matters most, if there is any.
std::optional<Difference> compare(const core::Array& first, const core::Array& second);
std::optional<Difference> compare(const core::SweepPlan& block, const core::SweepPlan& scheduler,
                                  unsigned reliance);
std::optional<Difference> compare_pilots(const std::vector<core::cfloat>& first,
                                         const std::vector<core::cfloat>& second);

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/averager.h"
#include "slots/checks/mirror.h"

namespace gr::nfba::core::slots {

/// Merges the two passes of a mirrored sweep into its values, and says how they disagree.
class Comparison {
public:
    explicit Comparison(const SweepPlan& plan) : plan_(plan) {}

    /// Sets the reading's fault and noise, and refines the offset. Returns whether the phase was
    /// stable, or nothing if there is no telling.
    std::optional<bool> merge(const Slots& slots, const Averager& averager, Lock& lock,
                              Reading& reading, cfloat* values);

private:
    const SweepPlan& plan_;
    Passes passes_;
    std::vector<cfloat> difference_;
};

inline constexpr const char* stuck = "beam did not switch";

} // namespace gr::nfba::core::slots

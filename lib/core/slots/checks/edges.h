// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/averager.h"

namespace gr::nfba::core::slots {

/// Where the beams really change.
struct Edges {
    /// Samples after the planned time. Unless `whole`, it is known only up to whole slots.
    int delay = 0;
    bool whole = false;
    /// Slots that are cut as planned mix two beams enough to matter.
    bool mixed = false;
};

/// Within a slot, the right delay gives the most energy. Among whole slots, it is the one at which
/// beams that are measured twice agree. The slots must follow each other without gaps.
Edges find_edges(const Samples& samples, const Averager& averager, const Lock& lock);

} // namespace gr::nfba::core::slots

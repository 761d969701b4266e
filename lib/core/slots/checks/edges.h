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
    /// A shuffled pass repeats the first one's phases, but not its sizes.
    bool gain_changed = false;
};

/// Within a slot, the right delay gives the most energy. Among whole slots, it is the one at which
/// beams that are measured twice agree. The slots must follow each other without gaps. They
/// are `shuffled` if the second pass has a random order.
Edges find_edges(const Samples& samples, const Averager& averager, const Lock& lock,
                 bool shuffled = false);

} // namespace gr::nfba::core::slots

// SPDX-License-Identifier: GPL-3.0-or-later
// What a block can learn of its flowgraph, once that has started.
#pragma once

#include "wiring.h"

#include <gnuradio/block.h>
#include <gnuradio/block_registry.h>

namespace gr::nfba {

template <class Visit>
void for_each_subscriber(gr::basic_block& block, const pmt::pmt_t& port, Visit visit) {
    for (auto list = block.message_subscribers(port); pmt::is_pair(list); list = pmt::cdr(list))
        visit(global_block_registry.block_lookup(pmt::caar(list)), pmt::cdar(list));
}

/// Says what a block of ours is, and what it takes the array and the sweep to be.
void declare(const gr::basic_block_sptr& block, Role role, std::optional<core::SweepPlan> plan);

template <class Block>
Block declared(Block block, Role role, std::optional<core::SweepPlan> plan) {
    declare(block, role, std::move(plan));
    return block;
}

/// All that is joined to `block`, which comes first.
Wiring wiring_around(gr::block& block);

/// The blocks that read an output of `block`.
std::vector<gr::block_sptr> readers_of(gr::block& block, int output);

/// What lies between a block's input and its source, or the nearest array of ours.
struct Upstream {
    /// The samples come straight from our simulated array or combiner.
    bool direct = false;
    /// They begin at one.
    bool ours = false;
    /// The buffer that they begin in.
    gr::buffer_sptr origin = {};
    /// Samples out for each sample in.
    double rate = 1;
    /// A bound on the samples that the blocks hold back, as counted at the input.
    double holdback = 0;
};

Upstream upstream_of(gr::block& block);

/// Tells all that lies upstream that `block` has ended. GNU Radio does so only as buffers fill,
/// which they never do behind a source that waits for commands.
void end_upstream(gr::block& block, bool refused);

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "topology.h"

#include <chrono>

namespace gr::nfba {

/// Finds out why the scheduler gets no samples. A radio's never stop, but an array in software
/// waits for commands, so only the wall clock shows that its loop has stalled.
class Stall {
public:
    struct Advice {
        /// A larger bound on what other blocks hold back; 0 for no change.
        core::Tick holdback = 0;
        std::string warning = {}, error = {};
    };

    /// `suspicion` ends the run if the loop stalls before it has once gone round.
    void start(const Upstream& upstream, std::string suspicion);
    void acquit() { suspicion_.clear(); }
    void fed();

    /// Whether it is time to `look`.
    bool due() const { return clock::now() > next_look_; }
    /// `starved` is as in core::Scheduler, and `read` counts the samples since the start.
    Advice look(bool starved, uint64_t read);

private:
    using clock = std::chrono::steady_clock;

    Upstream upstream_;
    std::string suspicion_;
    clock::time_point next_look_;
    int looks_ = 0;
    /// What the source had given at the last look, and when the bound was last raised.
    uint64_t written_ = 0, released_at_ = 0;
};

} // namespace gr::nfba

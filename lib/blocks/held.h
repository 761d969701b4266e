// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/scheduler.h>

#include "messages.h"

#include <deque>

namespace gr::nfba {

core::Proposal to_proposal(const Fields& estimate);

/// Keeps each estimate until its outcome is known, and then makes the `held` message of it.
class HeldMessages {
public:
    /// For the oldest sweep that has none, if it has no number.
    void keep(std::optional<int64_t> sweep, const pmt::pmt_t& estimate) {
        waiting_.emplace_back(sweep, estimate);
    }
    void forget_last() { waiting_.pop_back(); }
    pmt::pmt_t make(const core::Held& held);

private:
    std::deque<std::pair<std::optional<int64_t>, pmt::pmt_t>> waiting_;
    /// The estimate that the held beam came from.
    pmt::pmt_t source_;
};

} // namespace gr::nfba

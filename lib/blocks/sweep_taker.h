// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "messages.h"

namespace gr::nfba {

/// A block that can answer a sweep in the thread that cut it, which saves waking its own.
class SweepTaker {
public:
    virtual ~SweepTaker() = default;

    /// The sweep still follows on the stream, as this `item`, with `facts` as its tag.
    virtual void take(uint64_t item, const cfloat* sweep, const pmt::pmt_t& facts) = 0;
};

/// Sweeps to answer in one call, so that messages are read and a stop is prompt.
inline constexpr int sweeps_a_call = 32;

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/gr_complex.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {

/// Keeps the latest sweeps, and the latest `estimate`, `truth` and `status` messages, for a
/// display to read at its own pace. It never waits for the reader.
///
/// Ports:
/// - in, 0: sweeps, as vectors of one complex value for each beam.
/// - in, `estimate`, `truth`, `status`: the last 64 of each are kept.
class monitor : virtual public gr::sync_block {
public:
    using sptr = std::shared_ptr<monitor>;

    /// \param beams The length of a sweep.
    static sptr make(int beams);

    /// Removes and returns a port's kept messages, oldest first.
    virtual std::vector<pmt::pmt_t> take(const std::string& port) = 0;
    /// The sweep with this number if it is still kept, or else the latest; empty before the first.
    virtual std::vector<gr_complex> sweep(int64_t number) = 0;
};

} // namespace gr::nfba

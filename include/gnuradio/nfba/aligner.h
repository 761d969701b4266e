// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/nfba/core/settings.h>

namespace gr::nfba {

/// Publishes one `estimate` for each sweep, by any method.
///
/// Ports (docs/blocks.md has the messages' keys):
/// - in, 0: sweeps, as vectors of one complex value for each beam. A `sweep` tag is optional.
/// - in, `measurement`: the scheduler's answer to `probe`.
/// - out, `estimate`: the position, the weights and how far to trust them.
/// - out, `probe`: beams for the scheduler to measure, if there is a budget.
class aligner : virtual public gr::block {
public:
    using sptr = std::shared_ptr<aligner>;

    /// \param settings The array, the swept beams, the method and the region to search.
    /// \param probes A budget of focused beams to ask the scheduler for after each sweep.
    static sptr make(const core::Settings& settings, int probes = 0);

    /// Takes effect at the next sweep. The number of beams cannot change.
    virtual void set_settings(const core::Settings& settings) = 0;
    /// The budget that it was made with.
    virtual int probes() const { return 0; }
};

} // namespace gr::nfba

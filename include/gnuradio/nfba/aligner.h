// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/nfba/core/settings.h>

namespace gr::nfba {

/// Publishes one `estimate` for each sweep, by any method.
class aligner : virtual public gr::block {
public:
    using sptr = std::shared_ptr<aligner>;

    /// `probes` is a budget of focused beams to ask the scheduler for after each sweep.
    static sptr make(const core::Settings& settings, int probes = 0);

    /// Takes effect at the next sweep. The number of beams cannot change.
    virtual void set_settings(const core::Settings& settings) = 0;
    /// The budget that it was made with.
    virtual int probes() const { return 0; }
};

} // namespace gr::nfba

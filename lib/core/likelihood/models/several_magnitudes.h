// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/magnitude_fit.h"

namespace gr::nfba::core {

/// Hypothesis: the phases say nothing, and the magnitudes are those of one or more paths whose
/// patterns are not quite the model's.
class SeveralMagnitudes {
public:
    SeveralMagnitudes(const Settings& settings, Sensing& sensing, Patterns& patterns);

    /// Builds on the fit of `one` path. Gives up early if nothing could improve on that, or reach
    /// the evidence `to_beat`.
    void explain(const Sweep& sweep, const Posterior& one, double to_beat, Posterior& out);

private:
    struct Account {
        MagnitudeFit::Set paths;
        double noise = 0;
        double evidence = -INFINITY;
        /// The Occam factors of all but the strongest path, which comes first.
        double cost = 0;
    };

    bool add_path(Account& account, bool far_only);
    void refit(Account& account);
    Account extend(Account account);

    const Sensing& sensing_;
    MagnitudeFit fit_;
    Prior user_, reflection_;
};

} // namespace gr::nfba::core

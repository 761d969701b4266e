// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/posterior.h"
#include "likelihood/spread.h"

namespace gr::nfba::core {

/// Hypothesis: the beams' phases are as good as random, and their power varies slowly.
///
/// It places no path, so it has no posterior of its own. It lends its evidence to the things
/// that look so: a phase that was lost, and elements with phases of their own. It also tests the
/// phases for an order that speaks against it.
class Speckle {
public:
    struct Evidence {
        double evidence = -INFINITY;
        /// With their priors.
        double lost_phase = -INFINITY, own_phases = -INFINITY;
        /// For a stable phase, given the magnitudes, if the array is lit in one part.
        double lit_in_part = -INFINITY;
    };

    explicit Speckle(Sensing& sensing);

    /// `steady` is what the sweep says of the channel if its phase was stable.
    Evidence weigh(const Sweep& sweep, const Posterior& steady);

private:
    double order_in_the_phases(const Sweep& sweep) const;
    double surprise_of_even_magnitudes(const Posterior& steady);

    Sensing& sensing_;
    Spread spread_;
    std::vector<cfloat> fitted_, measured_;
};

} // namespace gr::nfba::core

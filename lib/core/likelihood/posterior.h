// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/measurement/sweep.h"
#include "likelihood/fit/path_fit.h"

#include <vector>

namespace gr::nfba::core {

/// One hypothesis's account of a sweep, and what it believes of the channel h.
///
/// The belief has one of two forms. If `channel` is empty, h is a wave from one of the `spots`,
/// plus the other `paths` at unknown phases. Otherwise `channel` is the mean of h.
struct Posterior : PathLocation {
    Posterior(int elements, int measurements) {
        channel.reserve(elements), listed.reserve(elements), matched.reserve(elements);
        misfit.reserve(measurements);
    }

    /// Rules the hypothesis out, until it says otherwise.
    void reset(Method by) {
        modes.clear(), paths.clear(), channel.clear(), listed.clear(), matched.clear();
        method = by, evidence = -INFINITY, notes = {}, detected = tidy = plain = false;
    }
    bool possible() const { return evidence > -INFINITY; }
    /// Widens the spots, until a beam that is focused on one keeps this share of its gain.
    void blur(double share) {
        for (FocalSpot& spot : spots)
            spot.phase_variance = (1 + spot.phase_variance) / (share * share + least_residual) - 1;
    }

    /// The log probability of the data and the hypothesis, less the count times log(pi).
    double evidence = -INFINITY;
    Method method = Method::ml;
    /// The strongest first, which `modes` and `spots` are about.
    Few<PathFit, max_paths> paths;
    /// The energy that the best single path explains.
    double alone = 0;
    /// Where one focused beam does best.
    Point focus;
    /// The mean of h, and the part of it that lies in the paths.
    std::vector<cfloat> channel, listed;
    /// Without a `channel`, but with a stable phase: the sweep, taken back to the elements.
    std::vector<cfloat> matched;
    /// The mean of |h|^2.
    double energy = 0;
    /// The noise alone. `noise` also holds whatever rest disturbs the position.
    double quiet = 0;
    /// Each measurement, less what the paths predict.
    std::vector<cfloat> misfit;
    /// Tidy paths are evenly lit, and leave a white misfit. Plain ones also lie apart, and give no
    /// hint that another hypothesis might do better.
    bool tidy = false, plain = false;
    /// How far the misfit grows with each beam's signal, as lost phase makes it, in deviations.
    double gathering = 0;
    Notes notes;
};

/// A posterior, and its probability among the others.
struct Belief {
    const Posterior* posterior = nullptr;
    double chance = 0;
};

/// The likeliest first.
using Beliefs = Few<Belief, 4>;

} // namespace gr::nfba::core

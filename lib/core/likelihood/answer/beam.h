// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/posterior.h"
#include "simd/aligned.h"

namespace gr::nfba::core {

/// Turns beliefs about the channel into the constant-modulus beam with the best expected gain.
class BeamChooser {
public:
    struct Choice {
        /// The mean of |w^H h| / |h|, for the weights as written.
        double gain;
        /// The same for the likeliest belief's strongest path and a beam focused on it.
        double located;
    };

    explicit BeamChooser(const Settings& settings);

    /// The beam is the likeliest belief's own, unless hedging is worth `least_belief`.
    Choice choose(const Beliefs& beliefs, const Levels& levels, cfloat* weights);
    /// Adds `factor` times the mean of h, for the beliefs that were last chosen for.
    void add_mean(const Beliefs& beliefs, float factor, cfloat* out) const;

private:
    /// A vector that h may hold, at an unknown phase.
    struct Wave {
        const cfloat* values;
        /// Its chance among the alternatives, and its share of the channel's energy.
        float chance, share;
        cfloat pull;
    };
    /// One belief: one of the `alternatives`, together with all of the `companions`.
    struct Mixture {
        Few<Wave, max_spots> alternatives;
        Few<Wave, max_paths> companions;
    };

    const cfloat* steering(Point point);
    Mixture describe(const Belief& belief, const Levels& levels);
    void own_beam(const Posterior& posterior, cfloat* weights) const;
    double expected_gain(const cfloat* weights);
    double improve(cfloat* weights, double gain);

    Space array_;
    Prior prior_;
    bool focus_only_;
    Few<Mixture, Beliefs::capacity> mixtures_;
    Aligned<cfloat> waves_, trial_;
};

} // namespace gr::nfba::core

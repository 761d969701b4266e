// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>

namespace gr::nfba::core {

class WindowAligner;
class LikelihoodAligner; // Unused, but a release declared it.
class Refiner;
class StrongestBeam;
class Spikes;

inline constexpr int max_probe_rounds = 4;
inline constexpr int max_probes = 1024;

/// How many probes of `budget` to spend in round 0 ... max_probe_rounds - 1. May be 0.
int probes_in_round(int budget, int round);

/// What the receiver knows of one sweep, beside its values.
struct Reception {
    /// Measured, in one value and in the units of |y|^2. 0 if unknown.
    double noise_power = 0;
    /// The beams went through wiring that nothing has checked. Only the listed paths, which would
    /// not show through wrong wiring, then count toward the confidence.
    bool unchecked = false;
    /// What is already known to be wrong with the sweep.
    Notes doubts = {};
};

/// Turns a sweep into a position and a focused beam, by any method.
///
/// `align` allocates nothing, and its result depends on that sweep alone. One thread at a time.
/// Probes allocate only to recover the phases of several paths from magnitudes.
class Aligner {
public:
    explicit Aligner(Settings settings);
    ~Aligner();

    const Settings& settings() const { return settings_; }

    /// Reads one value per beam, and writes N unit-norm, constant-modulus weights. A sweep with
    /// only real values of at least 0 is taken as magnitudes, which `ml` and `multipath` never
    /// detect.
    Estimate align(const cfloat* sweep, cfloat* weights);
    Estimate align(const cfloat* sweep, cfloat* weights, const Reception& reception);

    /// After `align` or `add_probes` by a likelihood method: writes the posterior mean of the N
    /// elements' channel, in the sweep's units. Its common phase is the sweep's, if that has one.
    void channel(cfloat* out) const;

    /// Throws unless the method can use probes, which only the likelihood methods can.
    void require_probing() const;
    /// After `align` or `add_probes`: writes `count` beams (count x N) for the likeliest points.
    void propose_probes(int count, cfloat* beams);
    /// Adds what those beams measured, and estimates again. Complex values must have the sweep's
    /// phase reference; a round of only real values of at least 0 is taken as magnitudes.
    Estimate add_probes(int count, const cfloat* beams, const cfloat* measured, cfloat* weights);

private:
    Estimate with_doubts(Estimate estimate) const;

    Settings settings_;
    /// Those of every sweep with these beams, and those of the last one.
    Notes standing_doubts_, doubts_;
    std::unique_ptr<WindowAligner> window_;
    std::unique_ptr<Refiner> likelihood_;
    std::unique_ptr<StrongestBeam> strongest_;
    std::unique_ptr<Spikes> spikes_;
};

} // namespace gr::nfba::core

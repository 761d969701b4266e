// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/amplitude.h"
#include "likelihood/beam.h"
#include "likelihood/models/drift.h"
#include "likelihood/models/multipath.h"
#include "likelihood/phase_check.h"
#include "likelihood/residual.h"

namespace gr::nfba::core {

/// The methods `ml`, `ml-amplitude` and `multipath`, and `auto`'s choice among them.
class LikelihoodAligner {
public:
    explicit LikelihoodAligner(const Settings& settings);

    Estimate align(const cfloat* sweep, cfloat* weights);
    void propose_probes(int count, cfloat* beams);
    Estimate add_probes(int count, const cfloat* beams, const cfloat* measured, cfloat* weights);

private:
    bool load(const cfloat* sweep);
    Estimate solve(cfloat* weights);
    Method choose(double energy);
    void fit_coherent(double energy, bool more_paths);
    bool phase_in_doubt();
    void fit_amplitude(double energy);
    bool fit_drift(double energy, double rival);
    std::optional<Method> without_steady_phase(double energy);

    Estimate from_modes(const Finding& finding, cfloat* weights);
    Estimate from_paths(cfloat* weights);
    Estimate unusable(cfloat* weights) const;
    void widen_for_drift(Estimate& estimate) const;
    int candidates() const;

    Settings settings_;
    Prior prior_;
    BeamChooser chooser_;
    Sensing sensing_;
    CoherentSearch coherent_search_;
    MultipathSearch multipath_;
    Residual residual_;
    PhaseCheck phase_check_;
    DriftSearch drift_;
    std::optional<AmplitudeSearch> amplitude_search_;

    /// The measurements are scaled by `scale_`, so that any level suits single precision.
    std::vector<cfloat> measured_, data_, steady_, channel_;
    double scale_ = 0;
    Levels levels_;
    bool usable_ = false;
    bool has_phase_ = false;
    bool probing_ = false;
    bool drifted_ = false;
    /// The paths were chosen, but lost phase would explain the sweep as well.
    bool doubtful_ = false;
    Finding coherent_, amplitude_, drifting_;
    const Finding* chosen_ = nullptr;
};

} // namespace gr::nfba::core

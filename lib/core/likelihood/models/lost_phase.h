// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/model.h"

namespace gr::nfba::core {

/// True if the values have phases, which the method uses.
inline bool uses_phase(const Tools& tools, const Sweep& sweep) {
    return sweep.has_phase && tools.settings.method != Method::ml_amplitude;
}

/// True if it also allows that they may mean nothing. The magnitudes of single elements say nothing
/// of a position.
inline bool may_doubt_phase(const Tools& tools, const Sweep& sweep) {
    return uses_phase(tools, sweep) && tools.patterns &&
           !tools.sensing.directions().single_elements();
}

/// A short sweep can look plain whatever its phases did.
inline bool leaves_doubt(const Sweep& sweep, const Posterior& steady) {
    return steady.possible() && (!steady.plain || sweep.beams < few_measurements);
}

/// The evidence of a path that has every strong magnitude right. It still pays for each phase that
/// it leaves open, and for its place.
double most_from_magnitudes(const Sweep& sweep, double noise);

/// True if one path leaves nothing but noise. On a short sweep that cannot be told.
inline bool only_noise(const Sweep& sweep, const Posterior& one_magnitude) {
    return one_magnitude.plain && sweep.beams >= few_measurements;
}

/// The sweep, with the evidence that one path must beat if its magnitudes have found just one.
Sweep against_magnitudes(Sweep sweep, const Posterior& one_magnitude);

/// A hypothesis in which the phases say nothing.
class LostPhase : public Hypothesis {
public:
    /// A model of `further_paths` is tried only where the first could matter at the steady noise.
    LostPhase(const Tools& tools, bool further_paths)
        : Hypothesis(log_prior_of_defect), tools_(tools), further_paths_(further_paths) {}

    bool applies(const Sweep& sweep) const override {
        return tools_.patterns && (!uses_phase(tools_, sweep) || may_doubt_phase(tools_, sweep));
    }
    double bound(const Sweep& sweep, Accounts& others) override;
    void fit(const Sweep& sweep, Accounts& others, Posterior& out) final;

protected:
    virtual void fit_magnitudes(const Sweep& sweep, Accounts& others, Posterior& out) = 0;

    const Tools& tools_;
    const bool further_paths_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/answer/coverage.h"
#include "likelihood/answer/report.h"
#include "likelihood/selection.h"

namespace gr::nfba::core {

/// The methods `ml`, `ml-amplitude`, `multipath` and `auto`: from the measurements, through the
/// hypotheses and their selection, to an estimate.
class Estimator {
public:
    explicit Estimator(const Settings& settings);

    /// Starts on a new sweep.
    void load(const cfloat* sweep, const Reception& reception);
    /// Returns the value as scaled, or 0 for a probe that failed and is left out.
    cfloat add_probe(const cfloat* beam, cfloat value, bool has_phase);
    /// Weighs this many `candidates` for the position, and writes the best beam.
    Draft weigh(int candidates, cfloat* weights);
    /// For these weights, which are the draft's or ones with the gain that it now states.
    Estimate conclude(Draft draft, const cfloat* weights);
    /// The mean of h, in the caller's units.
    void channel(cfloat* out) const;

    const Sensing& sensing() const { return tools_.sensing; }
    /// Null if nothing explains the sweep.
    const Posterior* likeliest() const { return beliefs_.size() ? beliefs_[0].posterior : nullptr; }
    /// The measurements are multiplied by this, so that any level suits single precision.
    double scale() const { return scale_; }
    const cfloat* cleaned() const { return selection_.cleaned(); }

private:
    auto scaling() const;

    Tools tools_;
    Prior prior_;
    Selection selection_;
    BeamChooser chooser_;
    Coverage coverage_;

    std::vector<cfloat> measured_;
    double scale_ = 0;
    Levels levels_;
    bool has_phase_ = false;
    Beliefs beliefs_;
};

/// False for magnitudes, which are real and at least 0.
bool any_phase(const cfloat* values, int count);

} // namespace gr::nfba::core

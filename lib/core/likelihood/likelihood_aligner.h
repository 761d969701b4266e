// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/aligner.h>

#include "adaptive/power/retrieval.h"
#include "likelihood/beam.h"
#include "likelihood/coverage.h"
#include "likelihood/faults.h"

namespace gr::nfba::core {

/// The methods `ml`, `ml-amplitude`, `multipath` and `auto`: scales the measurements, rids them of
/// faults, and reports what the selected hypotheses believe.
class LikelihoodAligner {
public:
    explicit LikelihoodAligner(const Settings& settings);

    Estimate align(const cfloat* sweep, cfloat* weights, const Reception& reception);
    void propose_probes(int count, cfloat* beams);
    Estimate add_probes(int count, const cfloat* beams, const cfloat* measured, cfloat* weights);
    void channel(cfloat* out) const;

private:
    bool load(const cfloat* sweep);
    auto scaling() const;
    Sweep as_sweep(const std::vector<cfloat>& values) const;
    Estimate solve(cfloat* weights);
    void weigh();
    bool needs_retrieval() const;
    bool try_without(const Fault& fault, bool& in_doubt);

    Settings settings_;
    Prior prior_;
    Sensing sensing_;
    PathSearch search_;
    Selection selection_;
    Faults faults_;
    BeamChooser chooser_;
    Coverage coverage_;

    /// The measurements are scaled by `scale_`, so that any level suits single precision.
    std::vector<cfloat> measured_, cleaned_, trial_;
    double scale_ = 0;
    Reception reception_;
    Levels levels_;
    bool usable_ = false, has_phase_ = false, probing_ = false;
    /// Of the cleaned sweep, and of that with one fault more or less.
    Accounts accounts_, rival_;
    Notes removed_;
    double log_odds_of_faults_ = 0, leak_ = 0;
    Beliefs beliefs_;
    /// Made when it is first needed.
    std::optional<Retrieval> retrieval_;
    bool retrieving_ = false;
};

} // namespace gr::nfba::core

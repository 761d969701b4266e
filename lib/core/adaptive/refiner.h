// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive/power/retrieval.h"
#include "likelihood/estimator.h"

namespace gr::nfba::core {

/// A likelihood method, with the probes that may follow a sweep. The calls are those of Aligner.
class Refiner {
public:
    explicit Refiner(const Settings& settings) : settings_(settings), estimator_(settings) {}

    Estimate align(const cfloat* sweep, cfloat* weights, const Reception& reception);
    void propose_probes(int count, cfloat* beams);
    Estimate add_probes(int count, const cfloat* beams, const cfloat* measured, cfloat* weights);
    void channel(cfloat* out) const;

private:
    Estimate solve(cfloat* weights);

    Settings settings_;
    Estimator estimator_;
    /// Made when it is first needed.
    std::optional<Retrieval> retrieval_;
    bool probing_ = false, retrieving_ = false;
};

} // namespace gr::nfba::core

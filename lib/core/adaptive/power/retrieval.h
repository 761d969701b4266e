// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive/power/controls.h"
#include "adaptive/power/posterior.h"
#include "likelihood/posterior.h"
#include "likelihood/measurement/sensing.h"

namespace gr::nfba::core {

/// Probes after a sweep of magnitudes that one path does not explain. The sweep shows which beams
/// hold the channel, and the power-only search recovers the phases between them.
class Retrieval {
public:
    explicit Retrieval(const Settings& settings);

    /// Starts from one magnitude for each beam and each probe so far, and the paths that they
    /// suggest.
    void begin(const cfloat* values, const Sensing& sensing, const Posterior& alone);
    void propose(int count, cfloat* beams) const;
    void add(const cfloat* beam, double magnitude);
    /// Fits all that was added. Writes the best beam, and returns its expected gain.
    double conclude(cfloat* weights);
    const cfloat* channel() const { return posteriors_[chosen_]->mean.h.data(); }

private:
    Codebook codebook_;
    Controls controls_;
    std::unique_ptr<Waves> waves_;
    /// One starts from the sweep's paths. They may mislead, so the other starts from none.
    std::array<std::unique_ptr<PowerPosterior>, 2> posteriors_;
    /// The one that predicts the probes better, and the readings that come before those.
    int chosen_ = 0, swept_ = 0;
    Pattern best_;
};

} // namespace gr::nfba::core

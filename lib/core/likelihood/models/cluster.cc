// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/lost_phase.h"

namespace gr::nfba::core {

/// The phase is stable, and the paths are too dense to list.
///
/// Their sum is speckle, and looks as random as a lost phase does. So whatever the magnitudes of
/// several paths fit only roughly, this fits as well. It gives the steady fit's beam.
class Cluster : public Hypothesis {
public:
    explicit Cluster(Tools& tools) : Hypothesis(0), tools_(tools), spread_(tools.sensing) {}

    bool applies(const Sweep& sweep) const override { return may_doubt_phase(tools_, sweep); }

    double bound(const Sweep& sweep, Accounts& others) override {
        const Posterior& steady = others.of<Steady>();
        if (!leaves_doubt(sweep, steady))
            return -INFINITY;
        const double speckle = spread_.fit(sweep.values, sweep) + log_prior_of_defect;
        return std::max(steady.evidence, speckle) + rough_evidence;
    }

    void fit(const Sweep& sweep, Accounts& others, Posterior& out) override {
        const Posterior& several = others.if_it_matters<SeveralMagnitudes>();
        if (several.tidy || &several != &others.best())
            return;
        out = others.of<Steady>();
        out.evidence = std::min(several.evidence, bound(sweep, others));
    }

private:
    const Tools& tools_;
    Spread spread_;
};

NFBA_MODEL(Hypothesis, Cluster);

} // namespace gr::nfba::core

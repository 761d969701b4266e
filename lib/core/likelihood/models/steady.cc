// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/lost_phase.h"

namespace gr::nfba::core {

/// The phase is stable, and the channel is some paths and a rest.
class Steady : public Hypothesis {
public:
    explicit Steady(Tools& tools) : Hypothesis(0), tools_(tools) {}

    // Taken as complex, magnitudes would give a confident beam in the wrong place.
    bool applies(const Sweep& sweep) const override { return uses_phase(tools_, sweep); }
    double bound(const Sweep&, Accounts&) override { return INFINITY; }
    void fit(const Sweep& sweep, Accounts& others, Posterior& out) override {
        // Paths can imitate a lost phase one beam at a time, which is slow and never wins.
        const auto beaten = [&sweep, &others](double evidence, double noise) {
            const double needed = evidence - std::log(least_belief);
            if (most_from_magnitudes(sweep, noise) + log_prior_of_defect > needed)
                others.of<OneMagnitude>();
            return against_magnitudes(sweep, others.so_far<OneMagnitude>()).to_beat > needed;
        };
        tools_.paths.explain(sweep, out, may_doubt_phase(tools_, sweep) ? Rival(beaten) : Rival());
    }

private:
    Tools& tools_;
};

NFBA_MODEL(Hypothesis, Steady);

} // namespace gr::nfba::core

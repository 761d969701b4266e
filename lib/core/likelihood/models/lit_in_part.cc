// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/lost_phase.h"

namespace gr::nfba::core {

/// The phase is stable, and one part of the array holds most of the light.
///
/// That gives the same step of phase between all neighbouring beams, even where no paths fit the
/// wave, as from a lens. It gives the steady fit's beam.
class LitInPart : public Hypothesis {
public:
    // The step's sharpness costs about as much as the defect.
    explicit LitInPart(Tools& tools)
        : Hypothesis(2 * log_prior_of_defect), tools_(tools), spread_(tools.sensing) {}

    bool applies(const Sweep& sweep) const override {
        return may_doubt_phase(tools_, sweep) && tools_.sensing.directions().known();
    }

    double bound(const Sweep& sweep, Accounts& others) override {
        const Posterior& steady = others.of<Steady>();
        return leaves_doubt(sweep, steady) && !steady.channel.empty() && order(sweep) > 0
                   ? INFINITY
                   : -INFINITY;
    }

    /// The evidence of the magnitudes, by paths or as speckle, and that of the phases given those.
    void fit(const Sweep& sweep, Accounts& others, Posterior& out) override {
        const double speckle = spread_.fit(sweep.values, sweep);
        const double paths = std::max({others.if_it_matters<OneMagnitude>().evidence,
                                       others.if_it_matters<SeveralMagnitudes>().evidence,
                                       others.if_it_matters<FarPair>().evidence}) -
                             log_prior_of_defect;
        out = others.of<Steady>();
        out.evidence = std::max(paths, spread_.white() ? -INFINITY : speckle) + order(sweep);
    }

private:
    /// Minus the log of the chance that random steps agree as well. It joins Rayleigh's test to the
    /// limit of steps that nearly coincide. 0 for even light.
    double order(const Sweep& sweep) const {
        // The mean step of an array that is lit on two thirds of its length, over the energy.
        constexpr double least_concentration = 0.4;
        cfloat mean;
        double sum = 0, squares = 0;
        for (const auto& [first, next] : tools_.sensing.directions().neighbours()) {
            const cfloat step = sweep.values[next] * std::conj(sweep.values[first]);
            mean += step, sum += std::sqrt(std::norm(step)), squares += std::norm(step);
        }
        if (std::abs(mean) < least_concentration * sweep.energy)
            return 0;
        const double agreement = std::norm(mean) / (sum * sum), count = sum * sum / squares;
        return (count - 1) / 2 * (agreement - std::log(std::max(1 - agreement, least_residual)));
    }

    const Tools& tools_;
    Spread spread_;
};

NFBA_MODEL(Hypothesis, LitInPart);

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/lost_phase.h"
#include "simd/vectors.h"

namespace gr::nfba::core {

/// The receiver inverts Q, so that the sweep's conjugate is the true one.
class Inverted : public Hypothesis {
public:
    // Two in three of such receivers are declared.
    explicit Inverted(Tools& tools)
        : Hypothesis(log_prior_of_defect - std::log(3)), tools_(tools),
          conjugate_(tools.sensing.capacity()), data_(conjugate_.size()) {}

    bool applies(const Sweep& sweep) const override { return uses_phase(tools_, sweep); }

    double bound(const Sweep&, Accounts& others) override {
        const Posterior& steady = others.of<Steady>();
        return steady.possible() && (!steady.plain || steady.notes.has(Note::wrong_curvature))
                   ? INFINITY
                   : -INFINITY;
    }

    void fit(const Sweep& given, Accounts& others, Posterior& out) override {
        const Posterior& steady = others.of<Steady>();
        Sweep sweep = against_magnitudes(given, others.if_it_matters<OneMagnitude>());
        simd::conjugate(given.values, given.count, conjugate_.data());
        sweep.values = conjugate_.data();
        if (!steady.notes.has(Note::wrong_curvature) && !has_better_path(sweep, steady))
            return;
        tools_.paths.explain(sweep, out);
        if (!out.detected) // The conjugate of noise has as many peaks as the noise.
            return out.reset(Method::ml);
        // A lens or a dish does send a converging wave, but no tidy one.
        out.evidence -= out.tidy ? 0 : rough_evidence;
        out.notes.add(Note::wrong_curvature);
        for (cfloat& value : out.misfit)
            value = std::conj(value);
    }

private:
    bool has_better_path(const Sweep& sweep, const Posterior& steady) {
        tools_.sensing.to_fit_space(sweep.values, data_.data());
        const double noise = std::max(steady.noise, sweep.energy / sweep.count);
        const double least = steady.alone - log_prior * noise;
        const PathFit path = tools_.search.strongest(data_.data(), least, noise);
        return path.explained >= least && path.point.u >= 0 &&
               !sweep.hopeless(path.explained, -log_prior);
    }

    Tools& tools_;
    std::vector<cfloat> conjugate_, data_;
};

NFBA_MODEL(Hypothesis, Inverted);

} // namespace gr::nfba::core

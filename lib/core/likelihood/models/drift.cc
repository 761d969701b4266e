// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/lost_phase.h"
#include "simd/lines.h"
#include "simd/vectors.h"

namespace gr::nfba::core {

/// The phase advances evenly from slot to slot, as a carrier offset leaves it.
class Drift : public Hypothesis {
public:
    // The Occam factor of the rate costs about as much as the defect.
    explicit Drift(Tools& tools)
        : Hypothesis(2 * log_prior_of_defect), tools_(tools), sensing_(tools.sensing),
          fft_(Fft::fast_size(std::max(64, 4 * sensing_.beams()))), steady_(sensing_.capacity()),
          data_(steady_.size()), power_(fft_.size()) {}

    bool applies(const Sweep& sweep) const override {
        return may_doubt_phase(tools_, sweep) && !sensing_.probes();
    }
    double bound(const Sweep& sweep, Accounts& others) override {
        return leaves_doubt(sweep, others.of<Steady>()) ? INFINITY : -INFINITY;
    }
    /// Starts from where a steady phase puts the user, and from where the magnitudes do.
    void fit(const Sweep& given, Accounts& others, Posterior& out) override {
        const Posterior &steady = others.of<Steady>(),
                        &by_magnitudes = others.if_it_matters<OneMagnitude>();
        if (!steady.detected && !by_magnitudes.detected)
            return;
        const Sweep sweep = against_magnitudes(given, by_magnitudes);
        const double noise =
            std::min(steady.quiet, by_magnitudes.possible() ? by_magnitudes.noise : INFINITY);
        const Effort effort{2 * resolution * noise, 4};
        const Rate none = fit_with(sweep.values, 0, steady.paths[0].point, effort);
        Rate best = none;
        if (by_magnitudes.possible()) {
            const Point point = by_magnitudes.modes[0].peak.point;
            const Rate rate = fit_with(sweep.values, rate_for(sweep.values, point), point, effort);
            best = rate.path.explained > best.path.explained ? rate : best;
        }
        best = refine(sweep, best, noise);
        if (best.path.explained < none.path.explained - log_prior_of_defect * noise)
            return;
        derotate(sweep.values, best.drift);
        Sweep steadied = sweep;
        steadied.values = steady_.data(), steadied.candidates = 2;
        tools_.paths.explain(steadied, out);
        // Shifted round, an uneven light or a rest is as likely as before, and some shift always
        // adds a few percent to the path.
        if (out.notes.has(Note::scatter) && out.alone < (1 + 4 * notable) * steady.alone)
            return out.reset(Method::ml);
        out.evidence -= out.tidy ? 0 : rough_evidence;
        out.notes.add(Note::drift);
        out.plain = false;
    }

private:
    /// In radians a slot, with the path that it leaves.
    struct Rate {
        double drift;
        PathFit path;
    };

    /// The rate that best turns the pattern from `point` into the sweep.
    double rate_for(const cfloat* measured, Point point) {
        simd::conjugate(sensing_.value_as_measured(point, INFINITY).value, sensing_.beams(),
                        fft_.in());
        simd::multiply(fft_.in(), measured, sensing_.beams(), fft_.in());
        simd::power(fft_.run(), 1, fft_.size(), power_.data());
        return 2 * pi / fft_.size() * simd::index_of_largest(power_.data(), fft_.size());
    }

    Rate fit_with(const cfloat* measured, double drift, Point start, Effort effort) {
        derotate(measured, drift);
        sensing_.from_measurements(steady_.data(), data_.data());
        return {drift, tools_.search.polish(data_.data(), sensing_.array().keep(start), effort)};
    }

    Rate refine(const Sweep& sweep, Rate best, double noise) {
        // Over DFT beams, a drift shifts the elements round, and a shifted chirp points elsewhere.
        const Space& array = sensing_.array();
        const Directions& directions = sensing_.directions();
        const int middle = sensing_.beams() / 2;
        const double turns = directions.known() && array.plain_line()
                                 ? std::remainder(directions.turns()[middle + 1].across -
                                                      directions.turns()[middle - 1].across,
                                                  1) /
                                       2
                                 : 0;
        const bool shifts = turns != 0;
        const double metres_per_radian = shifts ? array.spacing() / (2 * pi * turns) : 0;
        const auto moves_by = [&](double change) {
            const Rate rate =
                fit_with(sweep.values, best.drift + change,
                         seen_from(best.path.point, {-change * metres_per_radian, 0, 0}),
                         {2 * resolution * noise, 4, best.path.explained});
            if (rate.path.explained <= best.path.explained)
                return false;
            best = rate;
            return true;
        };
        const double bin = 2 * pi / fft_.size();
        double step = shifts ? pi / 2 : bin;
        for (int round = 0; round < 24 && step > bin / 8; ++round) {
            if (moves_by(step) || moves_by(-step))
                continue;
            // A step wraps step / 2 pi of the elements, which changes the path's energy by at most
            // this, and all finer steps by twice as much. Half a noise power is one standard error.
            const double at_stake = 2 * step / pi * best.path.explained;
            if (shifts && (at_stake < noise / 2 ||
                           sweep.hopeless(best.path.explained + 2 * at_stake, -log_prior)))
                break;
            step /= 2;
        }
        return best;
    }

    void derotate(const cfloat* measured, double drift) {
        std::copy_n(measured, sensing_.beams(), steady_.begin());
        simd::turn_lines(steady_.data(), sensing_.beams(), 1, 0, -drift / (2 * pi));
    }

    Tools& tools_;
    Sensing& sensing_;
    Fft fft_;
    Aligned<cfloat> steady_, data_;
    Aligned<float> power_;
};

NFBA_MODEL(Hypothesis, Drift);

} // namespace gr::nfba::core

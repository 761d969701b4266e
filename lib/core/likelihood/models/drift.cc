// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/drift.h"

#include "simd/lines.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// The log odds against a drift: a prior of 3, and as much for the Occam factor of its rate.
constexpr double log_odds_of_no_drift = 6;
/// Beside a rest, some shift always adds a few percent to the path. A drift must add this factor.
constexpr double least_gain = 1.2;
/// A drift that adds fewer noise powers than this to the path has a chance of under 5 %.
constexpr double least_evidence = 3;
/// A trial rate is fitted to within this many noise powers, well under `least_at_stake`.
constexpr double resolution = 0.1;
/// Rates whose fits differ by fewer noise powers than this lie within one standard error.
constexpr double least_at_stake = 0.5;
/// Steps that halve add up to this many times the first.
constexpr double all_finer_steps = 2;

} // namespace

Drift::Drift(Sensing& sensing, PathSearch& search, Paths& paths)
    : sensing_(sensing), search_(search), paths_(paths),
      fft_(Fft::fast_size(std::max(64, 4 * sensing.beams()))), steady_(sensing.capacity()),
      data_(steady_.size()), power_(fft_.size()) {}

void Drift::explain(const Sweep& sweep, const Posterior& by_magnitudes, const Posterior& steady,
                    Posterior& out) {
    out.reset(Method::ml);
    const double noise =
        std::min(steady.quiet, by_magnitudes.possible() ? by_magnitudes.noise : INFINITY);
    const Effort effort{resolution * noise, 4};
    const Rate none = fit_with(sweep.values, 0, steady.paths[0].point, effort);
    Rate best = none;
    if (by_magnitudes.possible()) {
        const Point point = by_magnitudes.modes[0].peak.point;
        const Rate rate = fit_with(sweep.values, rate_for(sweep.values, point), point, effort);
        best = rate.path.explained > best.path.explained ? rate : best;
    }
    best = refine(sweep, best, noise);
    if (best.path.explained < none.path.explained + least_evidence * noise)
        return;
    derotate(sweep.values, best.drift);
    Sweep steadied = sweep;
    steadied.values = steady_.data(), steadied.candidates = 2;
    paths_.explain(steadied, out);
    // Shifted round, an uneven light or a rest is as likely as before, so they say nothing of a
    // drift.
    const bool gathers = !out.notes.has(Note::scatter) || out.alone > least_gain * steady.alone;
    if (!out.possible() || !out.tidy || !gathers)
        return out.reset(Method::ml);
    out.evidence -= log_odds_of_no_drift;
    out.notes.add(Note::drift);
    out.plain = false;

    // An error in the drift wraps a share of the elements, and tilts the beam by its curvature.
    const Space& array = sensing_.array();
    if (!array.plain_line())
        return;
    PosteriorMode& mode = out.modes[0];
    const double misfit =
        std::max(0.0, simd::energy(out.misfit.data(), sweep.count) -
                          (by_magnitudes.possible() ? by_magnitudes.noise : noise) * sweep.count);
    const double wrapped = (misfit / 2 + 3 * out.noise) / out.paths[0].explained;
    const double tilt =
        wrapped * array.aperture() * (1 - mode.point.theta * mode.point.theta) * mode.point.u;
    mode.theta_variance += tilt * tilt;
    out.trust *= gain_after(array.metric(mode.point).tt * tilt * tilt);
}

void Drift::derotate(const cfloat* measured, double drift) {
    std::copy_n(measured, sensing_.beams(), steady_.begin());
    simd::turn_lines(steady_.data(), sensing_.beams(), 1, 0, -drift / (2 * pi));
}

/// The rate that best turns the pattern from `point` into the sweep.
double Drift::rate_for(const cfloat* measured, Point point) {
    simd::conjugate(sensing_.value_as_measured(point, INFINITY).value, sensing_.beams(), fft_.in());
    simd::multiply(fft_.in(), measured, sensing_.beams(), fft_.in());
    simd::power(fft_.run(), 1, fft_.size(), power_.data());
    return 2 * pi / fft_.size() * simd::index_of_largest(power_.data(), fft_.size());
}

Drift::Rate Drift::fit_with(const cfloat* measured, double drift, Point start, Effort effort) {
    derotate(measured, drift);
    sensing_.from_measurements(steady_.data(), data_.data());
    return {drift, search_.polish(data_.data(), sensing_.array().keep(start), effort)};
}

Drift::Rate Drift::refine(const Sweep& sweep, Rate best, double noise) {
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
        const Rate rate = fit_with(sweep.values, best.drift + change,
                                   seen_from(best.path.point, {-change * metres_per_radian, 0, 0}),
                                   {resolution * noise, 4, best.path.explained});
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
        // this.
        const double at_stake = 2 * step / pi * best.path.explained;
        if (shifts && (at_stake < least_at_stake * noise ||
                       sweep.hopeless(best.path.explained + all_finer_steps * at_stake,
                                      log_odds_of_no_drift)))
            break;
        step /= 2;
    }
    return best;
}

} // namespace gr::nfba::core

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

} // namespace

Drift::Drift(Sensing& sensing, PathSearch& search, Paths& paths)
    : sensing_(sensing), search_(search), paths_(paths),
      fft_(Fft::fast_size(std::max(64, 4 * sensing.beams()))), steady_(sensing.capacity()),
      data_(steady_.size()) {}

void Drift::explain(const Sweep& sweep, const Posterior& by_magnitudes, const Posterior& steady,
                    Posterior& out) {
    out.reset(Method::ml);
    const double rate = find_rate(sweep.values, by_magnitudes.modes[0].peak.point,
                                  steady.paths[0].point, by_magnitudes.noise);
    if (rate == 0)
        return;
    derotate(sweep.values, rate);
    paths_.explain({steady_.data(), sweep.count, sweep.energy, sweep.levels, 2}, out);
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
    const double misfit = std::max(0.0, simd::energy(out.misfit.data(), sweep.count) -
                                            by_magnitudes.noise * sweep.count);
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

double Drift::find_rate(const cfloat* measured, Point point, Point steady_point, double noise) {
    const cfloat* model = sensing_.value_as_measured(point, INFINITY).value;
    for (int m = 0; m < sensing_.beams(); ++m)
        fft_.in()[m] = measured[m] * std::conj(model[m]);
    const cfloat* spectrum = fft_.run();
    const auto weaker = [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); };
    const double bin = 2 * pi / fft_.size();
    double drift =
        bin * double(std::max_element(spectrum, spectrum + fft_.size(), weaker) - spectrum);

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
    const auto fit_with = [&](double trial, Point start) {
        derotate(measured, trial);
        sensing_.from_measurements(steady_.data(), data_.data());
        return search_.polish(data_.data(), array.keep(start), noise, 4);
    };
    PathFit best = fit_with(drift, point);
    if (const PathFit undrifted = fit_with(0, steady_point); undrifted.explained > best.explained)
        best = undrifted, drift = 0;
    const auto moves_by = [&](double change) {
        const PathFit fit =
            fit_with(drift + change, seen_from(best.point, {-change * metres_per_radian, 0, 0}));
        if (fit.explained <= best.explained)
            return false;
        best = fit, drift += change;
        return true;
    };
    double step = shifts ? pi / 2 : bin;
    for (int round = 0; round < 24 && step > bin / 8; ++round)
        if (!moves_by(step) && !moves_by(-step))
            step /= 2;
    return drift;
}

} // namespace gr::nfba::core

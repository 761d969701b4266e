// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/lost_phase.h"

namespace gr::nfba::core {
namespace {

/// The least Occam factor of a path that is fitted to magnitudes: it could be in any beam, and its
/// amplitude and its place in that beam are known to a fifth or better.
double least_path_cost(const Sweep& sweep) { return std::log(sweep.count) + 3; }

} // namespace

double most_from_magnitudes(const Sweep& sweep, double noise) {
    double evidence = -sweep.count * std::log(noise) - least_path_cost(sweep);
    for (int m = 0; m < sweep.count; ++m) {
        const double snr = std::norm(sweep.values[m]) / noise;
        evidence -= snr < 3 ? snr : 1 + std::log(4 * pi * snr) / 2;
    }
    return evidence;
}

Sweep against_magnitudes(Sweep sweep, const Posterior& one) {
    if (only_noise(sweep, one))
        sweep.to_beat = one.evidence;
    return sweep;
}

double LostPhase::bound(const Sweep& sweep, Accounts& others) {
    const Posterior& steady = others.of<Steady>();
    const Directions& directions = tools_.sensing.directions();
    if (!leaves_doubt(sweep, steady))
        return steady.possible() ? -INFINITY : INFINITY;
    double most = most_from_magnitudes(sweep, steady.quiet);
    // The steady fit may have taken signal for noise.
    if (!directions.known() || sweep.beams < few_measurements || steady.gathering > significant)
        return further_paths_ ? most : INFINITY;
    // Each further path that stands clear of the noise and of the others must be fitted too.
    for (const PathFit* path = steady.paths.begin() + 1; path != steady.paths.end(); ++path) {
        const auto overlaps = [&](const PathFit& other) {
            return directions.overlap(path->point, other.point);
        };
        if (std::none_of(steady.paths.begin(), path, overlaps) &&
            path->explained > clear_evidence * directions.reach(path->point) * steady.quiet)
            most -= least_path_cost(sweep);
    }
    return most;
}

void LostPhase::fit(const Sweep& sweep, Accounts& others, Posterior& out) {
    out.reset(Method::ml_amplitude);
    fit_magnitudes(sweep, others, out);
    if (uses_phase(tools_, sweep))
        out.notes.add(Note::lost_phase);
}

} // namespace gr::nfba::core

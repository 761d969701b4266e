// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/answer/report.h"

#include "simd/vectors.h"
#include "model/width.h"

namespace gr::nfba::core {
namespace {

/// A beam is noted as unchecked if the listed paths give less than this share of its gain.
constexpr double least_support = 0.9;

/// Sets the position, with errors that reach to its grating lobes and to what others believe.
void place(const Space& array, const Beliefs& beliefs, double epsilon, Estimate& estimate) {
    const PosteriorModes& modes = beliefs[0].posterior->modes;
    const PosteriorMode& best = modes[0];
    const bool converging = estimate.notes.has(Note::wrong_curvature) && best.peak.point.u < 0;
    const double range_m = 1 / (converging ? -best.peak.point.u : best.point.u);
    double theta_variance = best.theta_variance, theta_y_variance = best.theta_y_variance;
    const auto widen = [&](Point point, double chance) {
        theta_variance += chance * std::pow(point.theta - best.point.theta, 2);
        theta_y_variance += chance * std::pow(point.theta_y - best.point.theta_y, 2);
    };
    double range_variance =
        std::pow(converging ? std::sqrt(best.u_variance) * range_m * range_m : best.range_std_m, 2);
    const auto allow_for = [&](Point point, double chance, Note note) {
        widen(point, chance);
        range_variance += chance * std::pow(1 / point.u - range_m, 2);
        estimate.notes.add(note);
    };
    // Magnitudes have their mirror images within two beams.
    for (const PosteriorMode& mode : modes) {
        const double odds = std::exp(std::min(mode.log_mass - best.log_mass, 0.0));
        if (odds > least_belief && array.is_alias(mode.point, best.point))
            allow_for(mode.point, odds / (1 + odds), Note::grating_lobe);
        else if (array.phase_variance(mode.point, best.point) < 4 * beam_step)
            widen(mode.point, odds / (1 + odds));
    }
    for (const Belief& belief : beliefs) {
        const Point point = belief.posterior->modes[0].point;
        if (belief.chance > fair_chance && !estimate.notes.has(Note::wrong_curvature) &&
            array.phase_variance(point, best.point) > 0.5)
            allow_for(point, belief.chance,
                      array.is_alias(point, best.point) ? Note::grating_lobe : Note::rival);
    }
    Point point = converging ? best.peak.point : best.point;
    point.u = 1 / range_m;
    set_position(array, point, epsilon, estimate);
    estimate.theta_y_std = std::sqrt(theta_y_variance);
    estimate.theta_std = std::sqrt(theta_variance);
    estimate.range_std_m = std::sqrt(range_variance);
    estimate.far_field = best.far_field && !converging;
}

} // namespace

Draft report(const Settings& settings, const Space& array, const Prior& prior,
             const Beliefs& beliefs, BeamChooser::Choice choice, const cfloat* weights,
             double scale, bool unchecked) {
    const int elements = array.elements();
    const Posterior& best = *beliefs[0].posterior;
    Estimate estimate;
    estimate.method = settings.method == Method::automatic ? best.method : settings.method;
    estimate.detected = best.detected;
    estimate.notes = best.notes;
    place(array, beliefs, settings.epsilon, estimate);

    estimate.path_count = settings.method == Method::ml ? 1 : best.paths.size();
    double listed = 0;
    for (int k = 0; k < estimate.path_count; ++k) {
        const PathFit& path = best.paths[k];
        estimate.paths[k] = {
            float(path.point.theta), float(1 / std::max(path.point.u, prior.least_u())),
            cfloat(std::complex<double>(path.amplitude) / scale), float(path.point.theta_y)};
        listed += std::norm(path.amplitude);
    }
    estimate.paths[0].theta = float(estimate.theta);
    estimate.paths[0].theta_y = float(estimate.theta_y);
    estimate.paths[0].range_m = float(estimate.range_m);

    double received = std::norm(best.paths[0].amplitude);
    if (!best.channel.empty()) {
        received = std::norm(simd::dot(weights, best.channel.data(), elements));
        if (settings.method != Method::ml) // Paths that overlap do not add in power.
            listed = simd::energy(best.listed.data(), elements);
        const double support = std::abs(simd::dot(weights, best.listed.data(), elements)) /
                               std::sqrt(received + 1e-30);
        if (unchecked && support < 1)
            choice.gain *= support;
        if (unchecked && support < least_support)
            estimate.notes.add(Note::unchecked);
    }
    estimate.explained =
        std::min(listed / (best.energy + 1e-30) * choice.located * choice.located, 1.0);
    estimate.strength = std::sqrt(best.energy) / scale;
    estimate.snr_db = 10 * std::log10(std::max(received / best.quiet, least_residual));
    return {estimate, choice.gain};
}

} // namespace gr::nfba::core

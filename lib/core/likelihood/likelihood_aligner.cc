// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/likelihood_aligner.h"

#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include "adaptive/probes.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// The log odds against a receiver without a stable phase.
constexpr double log_odds_of_phase = 3;
/// The same against a drift, with the Occam factor of its rate.
constexpr double log_odds_of_no_drift = 6;
/// The same against a sweep whose phases say nothing, however many paths it holds.
constexpr double log_odds_of_paths = 8;
/// Magnitudes that leave less than this misfit are of one path. Speckle leaves about 0.2.
constexpr double lone_misfit = 0.06;
/// What is left of the confidence if a dense cluster of paths may as well be lost phase.
constexpr double doubt = 0.6;

void set_position(const Mode& mode, Estimate& estimate) {
    estimate.theta = mode.point.theta;
    estimate.range_m = 1 / mode.point.u;
    estimate.theta_std = std::sqrt(mode.theta_variance);
    estimate.range_std_m = mode.range_std_m;
    estimate.far_field = mode.far_field;
}

} // namespace

LikelihoodAligner::LikelihoodAligner(const Settings& settings)
    : settings_(settings), prior_(settings), chooser_(settings.array()),
      sensing_(settings.codebook), coherent_search_(settings, sensing_),
      multipath_(sensing_, coherent_search_), residual_(sensing_), phase_check_(sensing_),
      drift_(sensing_, coherent_search_), measured_(sensing_.capacity()), data_(measured_.size()),
      steady_(measured_.size()), channel_(settings.array().elements()) {
    const bool feasible = Patterns::feasible(settings);
    require(feasible || settings.method != Method::ml_amplitude,
            "codebook is too large for method 'ml-amplitude': use DFT beams, or fewer beams");
    if (feasible &&
        (settings.method == Method::ml_amplitude || settings.method == Method::automatic))
        amplitude_search_.emplace(settings, sensing_);
}

bool LikelihoodAligner::load(const cfloat* sweep) {
    const int beams = sensing_.beams();
    double energy = 0;
    has_phase_ = false;
    for (int m = 0; m < beams; ++m) {
        energy += std::norm(std::complex<double>(sweep[m]));
        has_phase_ |= sweep[m].imag() != 0 || sweep[m].real() < 0;
    }
    if (!(energy > 0 && std::isfinite(energy)))
        return false;
    scale_ = std::sqrt(beams / energy);
    for (int m = 0; m < beams; ++m)
        measured_[m] = cfloat(std::complex<double>(sweep[m]) * scale_);
    if (const auto& link = settings_.link) {
        const Array& array = settings_.array();
        levels_ = {scale_ * std::sqrt(link->tx_power() * array.elements()) * array.path_gain(1),
                   scale_ * scale_ * link->noise_power()};
    }
    return true;
}

Estimate LikelihoodAligner::align(const cfloat* sweep, cfloat* weights) {
    sensing_.clear_probes();
    coherent_search_.clear_probes();
    probing_ = false;
    usable_ = load(sweep);
    return solve(weights);
}

void LikelihoodAligner::propose_probes(int count, cfloat* beams) {
    if (!probing_) { // Probes can afford to look at less likely candidates.
        probing_ = true;
        solve(beams);
    }
    static const Modes none;
    place_probes(settings_, chosen_ ? chosen_->modes : none, sensing_.probes(), count, beams);
}

Estimate LikelihoodAligner::add_probes(int count, const cfloat* beams, const cfloat* measured,
                                       cfloat* weights) {
    require(sensing_.probes() + count <= max_probes, "budget must be at most ", max_probes);
    for (int k = 0; k < count; ++k, beams += settings_.array().elements()) {
        const cfloat value(std::complex<double>(measured[k]) * scale_);
        // A probe that failed is left out, and the sweep stands.
        if (!usable_ || !(std::norm(value) < 1e12f) || value == cfloat())
            continue;
        measured_[sensing_.count()] = value;
        sensing_.add_probe(beams);
        coherent_search_.add_probe(beams);
    }
    return solve(weights);
}

int LikelihoodAligner::candidates() const { return probing_ ? max_modes : 10; }

void LikelihoodAligner::fit_coherent(double energy, bool more_paths) {
    coherent_search_.find(data_.data(), energy, levels_, candidates(), coherent_);
    if (!coherent_.modes.size())
        return;
    multipath_.start(data_.data(), coherent_);
    if (more_paths && coherent_.detected)
        multipath_.extend(levels_, coherent_);
    residual_.load(multipath_.residual());
}

void LikelihoodAligner::fit_amplitude(double energy) {
    amplitude_search_->find(measured_.data(), energy, levels_, candidates() + 2, amplitude_);
}

// Fitting the magnitudes is slow, so a sweep that distinct paths explain is spared it.
bool LikelihoodAligner::phase_in_doubt() {
    if (!coherent_.modes.size() || sensing_.beams() < few_measurements)
        return true;
    const bool several = multipath_.paths().size() > 1;
    if (settings_.codebook.dft_indices().empty())
        return several || coherent_.residual > coherent_.explained / 4;
    if (several && (!sensing_.unitary() || phase_check_.overlap(multipath_.paths())))
        return true;
    return residual_.clustered(nearest_beam(settings_.array(), coherent_.modes[0].point.theta)) ||
           residual_.lopsided(multipath_.residual(), multipath_.paths()[0]);
}

/// Tries one path with a drift, and takes it for the coherent fit if its evidence beats `rival`.
bool LikelihoodAligner::fit_drift(double energy, double rival) {
    // Magnitudes that fit one path far worse than the paths do rule out a drift as well.
    if (!(amplitude_.detected || coherent_.detected) || sensing_.probes() ||
        amplitude_.residual >= 2 * coherent_.residual)
        return false;
    drift_.remove(measured_.data(), amplitude_.modes[0].peak.point, multipath_.paths()[0].point,
                  amplitude_.noise, steady_.data());
    coherent_search_.find(steady_.data(), energy, levels_, 2, drifting_);
    if (!(drifting_.modes.size() && drifting_.evidence - log_odds_of_no_drift > rival))
        return false;
    data_.swap(steady_);
    fit_coherent(energy, false);
    return drifted_ = true;
}

/// The method to use if the phase was not steady, or none to keep the paths.
std::optional<Method> LikelihoodAligner::without_steady_phase(double energy) {
    fit_amplitude(energy);
    if (!amplitude_.modes.size())
        return std::nullopt;
    const double steady = coherent_.evidence, unsteady = amplitude_.evidence - log_odds_of_phase;
    if (coherent_.modes.size() && fit_drift(energy, std::max(steady, unsteady)))
        return Method::ml;
    if (unsteady > steady)
        return Method::ml_amplitude;

    // Those models have one path, so with reflections both lose to paths that merely fit the
    // phases.
    const double noise = std::max(amplitude_search_->noise_floor(), least_residual);
    if (!phase_check_.applies() ||
        phase_check_.evidence_without_phase(measured_.data(), noise) - log_odds_of_paths < steady)
        return std::nullopt;
    if (phase_check_.misfit_around(amplitude_.modes[0].peak.point, measured_.data(), noise) <
        lone_misfit)
        return Method::ml_amplitude;
    doubtful_ = true;
    return std::nullopt;
}

Method LikelihoodAligner::choose(double energy) {
    Method method = settings_.method;
    if (method == Method::automatic && !has_phase_)
        method = Method::ml_amplitude;
    if (method == Method::ml_amplitude) {
        if (amplitude_search_)
            fit_amplitude(energy);
        return method;
    }
    sensing_.to_fit_space(measured_.data(), data_.data());
    fit_coherent(energy, method != Method::ml);
    if (method != Method::automatic)
        return method;

    if (amplitude_search_ && phase_in_doubt())
        if (const auto other = without_steady_phase(energy))
            return *other;
    return multipath_.paths().size() > 1 ? Method::multipath : Method::ml;
}

Estimate LikelihoodAligner::solve(cfloat* weights) {
    chosen_ = nullptr;
    drifted_ = doubtful_ = false;
    // Taken as complex, magnitudes would give a confident beam in the wrong place.
    const bool needs_phase =
        settings_.method == Method::ml || settings_.method == Method::multipath;
    if (!usable_ || (needs_phase && !has_phase_))
        return unusable(weights);
    coherent_.evidence = amplitude_.evidence = -INFINITY;
    const Method method = choose(simd::energy(measured_.data(), sensing_.count()));
    const Finding& finding = method == Method::ml_amplitude ? amplitude_ : coherent_;
    if (!finding.modes.size())
        return unusable(weights);
    chosen_ = &finding;

    const bool several = method == Method::multipath && multipath_.paths().size() > 1;
    Estimate estimate = several ? from_paths(weights) : from_modes(finding, weights);
    double missed;
    if (method == Method::ml_amplitude) {
        // Magnitudes show only about half of a misfit.
        const int count = sensing_.count();
        const double noise = levels_.noise > 0 ? levels_.noise : amplitude_search_->noise_floor();
        missed = 2 * std::max(0.0, finding.residual - noise * (count + 5 * std::sqrt(count)));
    } else {
        missed = residual_.unexplained(multipath_.residual(), multipath_.paths()[0], levels_);
        if (!several)
            estimate.paths[0].amplitude = multipath_.paths()[0].amplitude / float(scale_);
    }
    estimate.confidence *= std::sqrt(finding.explained / (finding.explained + missed + 1e-30));
    if (doubtful_)
        estimate.confidence *= doubt;
    if (drifted_)
        widen_for_drift(estimate);
    estimate.method = method;
    estimate.detected = finding.detected;
    estimate.window_centre = nearest_beam(settings_.array(), estimate.theta);
    estimate.window_half_width =
        half_width(settings_.array(), estimate.theta, estimate.range_m, settings_.epsilon);
    return estimate;
}

// An error in the drift wraps a share of the elements, and tilts the beam by its curvature.
void LikelihoodAligner::widen_for_drift(Estimate& estimate) const {
    const double misfit = std::max(0.0, coherent_.residual - amplitude_.residual);
    const double wrapped = (misfit / 2 + 3 * coherent_.noise) / coherent_.explained;
    const double tilt = wrapped * settings_.array().aperture() *
                        (1 - estimate.theta * estimate.theta) / estimate.range_m;
    estimate.theta_std = std::hypot(estimate.theta_std, tilt);
    estimate.confidence *=
        gain_after(phase_metric(settings_.array(), estimate.theta).tt * tilt * tilt);
}

Estimate LikelihoodAligner::from_modes(const Finding& finding, cfloat* weights) {
    const Mode& best = finding.modes[0];
    Estimate estimate;
    set_position(best, estimate);
    const double hidden = prior_.hidden_chance(levels_.amplitude / std::sqrt(finding.noise));
    estimate.confidence = chooser_.choose(best.point, finding.lobes, hidden, weights);
    const double snr =
        std::max(best.peak.amplitude * best.peak.amplitude / best.peak.coverage, 1e-6);
    estimate.snr_db = 10 * std::log10(snr);
    estimate.path_count = 1;
    estimate.paths[0] = {float(estimate.theta), float(estimate.range_m),
                         float(std::sqrt(snr * finding.noise) / scale_)};
    return estimate;
}

// The best constant-modulus beam has the phases of the paths' sum.
Estimate LikelihoodAligner::from_paths(cfloat* weights) {
    const Array& array = settings_.array();
    const int elements = array.elements();
    const double noise = coherent_.noise;
    const Fit& strongest = multipath_.paths()[0];
    const cfloat reference = std::polar(1.f, -std::arg(strongest.amplitude));
    Estimate estimate;
    std::fill(channel_.begin(), channel_.end(), cfloat());
    for (const Fit& path : multipath_.paths()) {
        simd::add_scaled(sensing_.on_centre(path.point, elements).value, path.amplitude * reference,
                         elements, channel_.data());
        estimate.paths[estimate.path_count++] = {
            float(path.point.theta), float(1 / std::max(path.point.u, prior_.least_u())),
            path.amplitude / float(scale_)};
    }
    std::copy(channel_.begin(), channel_.end(), weights);
    array.quantise(weights);

    set_position(prior_.weigh(as_peak(strongest, noise), 0), estimate);
    estimate.paths[0].theta = float(estimate.theta);
    estimate.paths[0].range_m = float(estimate.range_m);
    estimate.confidence = beam_gain(weights, channel_.data(), elements) *
                          gain_after(2 * estimate.path_count * noise / coherent_.explained);
    estimate.snr_db =
        10 * std::log10(std::norm(simd::dot(weights, channel_.data(), elements)) / noise);
    return estimate;
}

Estimate LikelihoodAligner::unusable(cfloat* weights) const {
    Estimate estimate;
    estimate.method = settings_.method == Method::automatic ? Method::ml : settings_.method;
    settings_.array().focus(0, INFINITY, weights);
    return estimate;
}

} // namespace gr::nfba::core

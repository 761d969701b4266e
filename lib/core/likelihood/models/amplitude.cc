// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/amplitude.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// The information on position that is left when the amplitude is unknown.
Symmetric position_information(const simd::Rice& rice) {
    const float* h = rice.information;
    const double aa = std::max<double>(h[5], 1e-30);
    Symmetric left{std::max(h[0] - double(h[2]) * h[2] / aa, 0.0), h[1] - double(h[2]) * h[4] / aa,
                   std::max(h[3] - double(h[4]) * h[4] / aa, 0.0)};
    const double bound = std::sqrt(left.tt * left.uu);
    left.tu = std::clamp(left.tu, -bound, bound);
    return left;
}

} // namespace

AmplitudeSearch::AmplitudeSearch(const Settings& settings, Sensing& sensing)
    : Survey(settings, {18, 5, 13, 5, 1.5}), sensing_(sensing), patterns_(settings),
      false_alarm_(settings.false_alarm), magnitudes_(sensing.capacity()),
      values_(sensing.capacity()) {}

double AmplitudeSearch::first_noise(double energy, const Levels& levels) {
    const int beams = sensing_.beams();
    std::copy_n(magnitudes_.begin(), beams, values_.begin());
    std::nth_element(values_.begin(), values_.begin() + beams / 3, values_.begin() + beams);
    const double tercile = values_[beams / 3];
    noise_floor_ = std::min(tercile * tercile / std::log(1.5), energy / beams);
    // A fit that starts from too little noise is stuck at its first local maximum.
    return levels.noise_given(std::max(noise_floor_, 1e-3 * energy / beams), beams / 4);
}

AmplitudeSearch::Guess AmplitudeSearch::evaluate(Point point, double amplitude, double noise) {
    return {point, amplitude,
            simd::rice(sensing_.as_measured(point), magnitudes_.data(), float(amplitude),
                       float(noise))};
}

AmplitudeSearch::Guess AmplitudeSearch::begin(Point point, double noise) {
    const simd::Model model = sensing_.as_measured(point);
    double match = 0, norm = 1e-12;
    for (int m = 0; m < model.count; ++m) {
        const float power = std::norm(model.value[m]);
        match += std::sqrt(power * std::max(magnitudes_[m] * magnitudes_[m] - float(noise), 0.f));
        norm += power;
    }
    const double amplitude = std::max(match / norm, std::sqrt(noise));
    return {point, amplitude,
            simd::rice(model, magnitudes_.data(), float(amplitude), float(noise))};
}

// Fisher scoring, damped as Levenberg's, since magnitudes say nothing of curvature at u = 0.
AmplitudeSearch::Guess AmplitudeSearch::climb(Guess best, double noise, int steps) {
    const Array& array = sensing_.array();
    for (double damping = 1e-3; steps > 0; --steps) {
        const float *g = best.rice.gradient, *h = best.rice.information;
        const double aa = std::max<double>(h[5], 1e-30);
        const Symmetric metric = phase_metric(array, best.point.theta);
        const Symmetric information = position_information(best.rice);
        const double scale = information.tt / metric.tt + information.uu / metric.uu + 1;
        const Point pull{g[0] - h[2] * (g[2] / aa), g[1] - h[4] * (g[2] / aa)};
        Point step = (information + metric * (0.5 + damping * scale)).solve(pull);
        if (!(step.theta * pull.theta + step.u * pull.u + g[2] * (g[2] / aa) > 0.04))
            break;
        const double longest = 0.7 + 0.2 * std::pow(metric.uu * best.point.u * best.point.u, 0.25);
        const double length = std::min(1.0, longest / std::sqrt(metric.quadratic(step) + 1e-30));
        step = {step.theta * length, step.u * length};
        const double amplitude =
            std::clamp(best.amplitude + (g[2] - h[2] * step.theta - h[4] * step.u) / aa,
                       best.amplitude / 2, best.amplitude * 2);
        // Opposite curvatures give the same magnitudes.
        const Point next{best.point.theta + step.theta, std::abs(best.point.u + step.u)};
        const Guess trial = evaluate(keep_physical(array, next), amplitude, noise);
        if (trial.rice.log_likelihood > best.rice.log_likelihood)
            best = trial, damping /= 4;
        else
            damping = std::max(damping * 10, 0.1);
    }
    return best;
}

// A wide pattern ripples, and so does its likelihood: look around for a higher crest.
AmplitudeSearch::Guess AmplitudeSearch::search_ripples(Guess best, double noise) {
    const Array& array = sensing_.array();
    for (int round = 0; round < 8; ++round) {
        const Symmetric metric = phase_metric(array, best.point.theta);
        const double defocus = best.point.u * std::sqrt(metric.uu); // rms radians
        const int reach = std::min(1 + int(std::sqrt(defocus) / 2), 7);
        Few<Guess, 2> crests;
        for (int i = -reach; i <= reach; ++i)
            for (int j = -reach; j <= reach; ++j) {
                const Point point =
                    keep_physical(array, {best.point.theta + i / std::sqrt(metric.tt),
                                          std::abs(best.point.u + 0.6 * j / std::sqrt(metric.uu))});
                if (i || j)
                    crests.rank({point, best.amplitude,
                                 simd::rice(sensing_.value_as_measured(point), magnitudes_.data(),
                                            float(best.amplitude), float(noise))},
                                2, likelier);
            }
        const double before = best.rice.log_likelihood;
        for (const Guess& crest : crests)
            best = std::min(best, climb(evaluate(crest.point, crest.amplitude, noise), noise, 6),
                            likelier);
        if (best.rice.log_likelihood < before + 1)
            break;
    }
    return best;
}

// A pattern is nearly even, so its mirror image about a beam, or about the gap between two,
// gives nearly the same magnitudes.
AmplitudeSearch::Guess AmplitudeSearch::twin(const Guess& guess, int side, double noise) {
    const Array& array = sensing_.array();
    const double half_beams = guess.point.theta * array.elements();
    const double mirror = std::floor(half_beams) + side;
    // Too close to the mirror, the image would only climb back.
    const double image =
        std::abs(mirror - half_beams) < 0.15 ? half_beams + (side - 0.5) : 2 * mirror - half_beams;
    return climb(evaluate(keep_physical(array, {image / array.elements(), guess.point.u}),
                          guess.amplitude, noise),
                 noise, 6);
}

// Expectation-maximisation over the unknown phases, in turn with the position.
double AmplitudeSearch::fit_noise(Guess& guess, double noise, double energy) {
    const int count = sensing_.count();
    for (int round = 0; round < 12; ++round) {
        const double update =
            std::max<double>(guess.rice.misfit, least_residual * energy) / (count - 1.5);
        const double ratio = update / noise;
        if (std::abs(ratio - 1) < 0.02)
            break;
        // Where the signal fills the sweep, each round would only halve the error.
        noise = ratio < 0.7
                    ? std::max(update * std::max(ratio, 0.3), least_residual * energy / count)
                    : update;
        guess = climb(evaluate(guess.point, guess.amplitude, noise), noise, 3);
    }
    return noise;
}

Peak AmplitudeSearch::as_peak(const Guess& guess, double noise, double energy) const {
    const simd::Rice& rice = guess.rice;
    const double unit = rice.norm / noise;
    return {guess.point,
            rice.log_likelihood + energy / noise,
            position_information(rice),
            guess.amplitude * std::sqrt(unit),
            std::min(unit / std::max<double>(rice.information[5], 1e-30), 10.0),
            rice.norm,
            false};
}

// One Newton step in the amplitude stands in for its maximum at this point.
Peak AmplitudeSearch::sample(Point point, const Peak& near) {
    const double amplitude = near.amplitude * std::sqrt(noise_ / near.coverage);
    const simd::Rice rice = simd::rice(sensing_.value_as_measured(point), magnitudes_.data(),
                                       float(amplitude), float(noise_));
    const double step =
        std::clamp(rice.gradient[2] / (rice.information[5] + 1e-30), -amplitude / 2, amplitude / 2);
    Peak peak = as_peak({point, amplitude + step, rice}, noise_, energy_);
    peak.log_ratio += rice.gradient[2] * step / 2;
    return peak;
}

void AmplitudeSearch::find(const cfloat* measured, double energy, const Levels& levels, int limit,
                           Finding& out) {
    const int count = sensing_.count();
    for (int m = 0; m < count; ++m)
        magnitudes_[m] = std::sqrt(std::norm(measured[m]));
    double noise = first_noise(energy, levels);

    // Near the score of the likelihood: zero in the mean for noise, and the magnitude when strong.
    for (int m = 0; m < sensing_.beams(); ++m) {
        const float power = magnitudes_[m] * magnitudes_[m];
        values_[m] = (power - float(noise)) / std::sqrt(power + 2 * float(noise)) +
                     0.07f * std::sqrt(float(noise));
    }
    const float peak = patterns_.scan(values_.data());
    Grid& grid = patterns_.grid();

    Few<Guess, 2 * max_modes> guesses;
    for (const Cell& cell :
         grid.best(peak, noise, levels.amplitude / std::sqrt(noise), false, limit))
        guesses.push_back(climb(begin(patterns_.point(cell), noise), noise, 5));
    out.modes.clear();
    if (!guesses.size())
        return;
    const auto likeliest = [&]() -> Guess& {
        return *std::min_element(guesses.begin(), guesses.end(), likelier);
    };
    guesses.push_back(search_ripples(likeliest(), noise));
    const Guess crest = likeliest();
    for (const int side : {0, 1})
        guesses.push_back(twin(crest, side, noise));

    Guess best = likeliest();
    const double rough_noise = noise;
    const double fitted = fit_noise(best, noise, energy);
    const double log_likelihood = best.rice.log_likelihood - count * std::log(fitted);
    likeliest() = best;
    out.noise = noise = levels.noise_given(fitted, count / 2);
    for (Guess& guess : guesses)
        guess = climb(evaluate(guess.point, guess.amplitude, noise), noise, 2);
    for (const int side : {0, 1})
        if (noise < rough_noise / 2) // What was hidden in the rough noise may now show.
            guesses.push_back(twin(best, side, noise));
    for (const Guess& guess : guesses)
        prior().add(as_peak(guess, noise, energy), levels.amplitude / std::sqrt(noise), out.modes);
    if (!out.modes.size())
        return;

    noise_ = noise, energy_ = energy;
    survey_modes(out, levels.amplitude / std::sqrt(noise));
    const Mode& mode = out.modes[0];
    out.explained = mode.peak.amplitude * mode.peak.amplitude * noise;
    out.residual = fitted * count;
    const double shortfall =
        std::max(0.0, as_peak(likeliest(), noise, energy).log_ratio - mode.peak.log_ratio);
    out.evidence = log_likelihood - shortfall + mode.log_mass - mode.peak.log_ratio;
    double surprise = log_likelihood - shortfall + count * (1 + std::log(energy / count));
    surprise *= (count - 3.0) / count;
    if (levels.noise > 0 && count < few_measurements)
        surprise = mode.peak.log_ratio * noise / levels.noise;
    out.detected = surprise > std::log(0.7 * sensing_.array().elements() / false_alarm_);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/amplitude.h"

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
    : sensing_(sensing), prior_(settings), patterns_(settings), false_alarm_(settings.false_alarm),
      magnitudes_(sensing.capacity()), values_(sensing.capacity()) {}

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

// Sums the posterior over a patch around the mode, and moves to the patch's best expected gain.
void AmplitudeSearch::survey(Mode& mode, double noise, double energy, double level) {
    constexpr int angles = 13, ranges = 5;
    const Array& array = sensing_.array();
    const Region& region = prior_.region();
    const Symmetric metric = phase_metric(array, mode.point.theta);
    const double across = std::clamp(4 * std::sqrt(mode.theta_variance), 1.1 / std::sqrt(metric.tt),
                                     3 / std::sqrt(metric.tt));
    const double deep = std::max(3 * std::sqrt(mode.u_variance),
                                 0.3 * std::min(mode.point.u, 2 / std::sqrt(metric.uu)));
    const double low = std::max(mode.point.u - deep, 1 / region.max_range_m());
    const double high = std::min(mode.point.u + deep, 1 / region.min_range_m());
    const double amplitude = mode.peak.amplitude * std::sqrt(noise / mode.peak.coverage);
    const double theta_step = 2 * across / angles, log_step = std::log(high / low) / ranges;

    Few<std::pair<Point, double>, angles * ranges> nodes;
    double mass = 0;
    Point mean;
    for (int i = 0; i < angles; ++i) {
        const double theta =
            std::clamp(mode.point.theta + (i - angles / 2) * theta_step, -1.0, 1.0);
        const double share = prior_.theta_density(theta, theta_step / 2) * theta_step * log_step;
        for (int j = 0; j < ranges; ++j) {
            Guess guess{{theta, low * std::exp((j + 0.5) * log_step)}, amplitude};
            guess.rice = simd::rice(sensing_.value_as_measured(guess.point), magnitudes_.data(),
                                    float(amplitude), float(noise));
            const double pull = guess.rice.gradient[2];
            const double step = std::clamp(pull / (guess.rice.information[5] + 1e-30),
                                           -amplitude / 2, amplitude / 2);
            guess.amplitude += step;
            const Peak peak = as_peak(guess, noise, energy);
            const double rise = peak.log_ratio + pull * step / 2 - mode.peak.log_ratio;
            const double weight = std::exp(std::min(rise, 50.0)) * share * guess.point.u *
                                  prior_.range_evidence(peak, level);
            nodes.push_back({guess.point, weight});
            mass += weight, mean.theta += weight * theta, mean.u += weight * guess.point.u;
        }
    }
    if (!(mass > 0))
        return;
    Point best{mean.theta / mass, mean.u / mass};
    for (int round = 0; round < 3; ++round) { // Mean shift, with the main lobe as its kernel.
        double sum = 1e-300;
        Point shift;
        for (const auto& [point, weight] : nodes) {
            const Point offset{point.theta - best.theta, point.u - best.u};
            const double near = weight * std::exp(-metric.quadratic(offset) / 3);
            sum += near, shift.theta += near * offset.theta, shift.u += near * offset.u;
        }
        best = {best.theta + shift.theta / sum, best.u + shift.u / sum};
    }
    double theta_variance = 0, u_variance = 0, range_variance = 0;
    for (const auto& [point, weight] : nodes) {
        theta_variance += weight / mass * std::pow(point.theta - best.theta, 2);
        u_variance += weight / mass * std::pow(point.u - best.u, 2);
        range_variance += weight / mass * std::pow(1 / point.u - 1 / best.u, 2);
    }
    mode.point = {std::clamp(best.theta, region.min_theta(), region.max_theta()), best.u};
    mode.log_mass = mode.peak.log_ratio + std::log(mass);
    mode.theta_variance = theta_variance + theta_step * theta_step / 24;
    mode.u_variance = u_variance;
    mode.range_std_m = std::sqrt(range_variance + std::pow(log_step / best.u, 2) / 24);
}

// A weak peak is far from Gaussian, often with a twin across the nearest beam.
void AmplitudeSearch::survey_weak_modes(Modes& modes, double noise, double energy, double level) {
    const Modes found = modes;
    const Region& region = prior_.region();
    Few<Point, 3> surveyed;
    modes.clear();
    for (Mode mode : found) {
        const auto covers = [&](Point centre) {
            return phase_variance(sensing_.array(), centre, mode.point) < 1.5;
        };
        if (std::any_of(surveyed.begin(), surveyed.end(), covers))
            continue;
        const bool inside =
            mode.point.theta >= region.min_theta() && mode.point.theta <= region.max_theta() &&
            mode.point.u * region.max_range_m() > 1 && mode.point.u * region.min_range_m() < 1;
        if (inside && !surveyed.full() && mode.peak.amplitude < 18 &&
            mode.log_mass > found[0].log_mass - 4) {
            surveyed.push_back(mode.point);
            survey(mode, noise, energy, level);
        }
        modes.rank(mode, max_modes, heavier);
    }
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
        return *std::max_element(guesses.begin(), guesses.end(),
                                 [](const Guess& a, const Guess& b) {
                                     return a.rice.log_likelihood < b.rice.log_likelihood;
                                 });
    };
    // Magnitudes have twin maxima: across the nearest beam, and a ripple away in curvature.
    const Point found = likeliest().point;
    const Symmetric metric = phase_metric(sensing_.array(), found.theta);
    const double across = 0.6 / std::sqrt(metric.tt), deeper = 0.6 / std::sqrt(metric.uu);
    for (const Point step : {Point{across, 0}, {-across, 0}, {0, deeper}, {0, -deeper}}) {
        const Point start{found.theta + step.theta, std::abs(found.u + step.u)};
        guesses.push_back(climb(begin(keep_physical(sensing_.array(), start), noise), noise, 5));
    }

    Guess best = likeliest();
    const double fitted = fit_noise(best, noise, energy);
    const double log_likelihood = best.rice.log_likelihood - count * std::log(fitted);
    likeliest().point = best.point;
    out.noise = noise = levels.noise_given(fitted, count / 2);
    for (Guess& guess : guesses) {
        guess = climb(evaluate(guess.point, guess.amplitude, noise), noise, 2);
        prior_.add(as_peak(guess, noise, energy), levels.amplitude / std::sqrt(noise), out.modes);
    }
    if (!out.modes.size())
        return;

    survey_weak_modes(out.modes, noise, energy, levels.amplitude / std::sqrt(noise));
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
    out.detected = surprise > std::log(4.0 * sensing_.array().elements() / false_alarm_);
}

} // namespace gr::nfba::core

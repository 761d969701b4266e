// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/magnitude_fit.h"

#include "likelihood/rest.h"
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

MagnitudeFit::MagnitudeFit(const Settings& settings, Sensing& sensing, Patterns& patterns,
                           float ripple)
    : Survey(settings, {18, 5, 13, 5, 1.5}), sensing_(sensing), patterns_(patterns),
      spread_(sensing), false_alarm_(settings.false_alarm), ripple_(ripple),
      magnitudes_(sensing.capacity()), values_(magnitudes_.size()), other_power_(values_.size()),
      other_squares_(values_.size()) {}

void MagnitudeFit::load(const Sweep& sweep) {
    sweep_ = sweep;
    for (int m = 0; m < sweep.count; ++m)
        magnitudes_[m] = std::sqrt(std::norm(sweep.values[m]));
    set_others({}, 0);
}

void MagnitudeFit::set_others(const Set& paths, int except) {
    std::fill_n(other_power_.begin(), sweep_.count, float(sweep_.leak));
    std::fill_n(other_squares_.begin(), sweep_.count, float(sweep_.leak * sweep_.leak));
    others_ = 0;
    for (int k = 0; k < paths.size(); ++k) {
        if (k == except)
            continue;
        ++others_;
        simd::power(sensing_.value_as_measured(paths[k].point).value, float(paths[k].amplitude),
                    sweep_.count, values_.data());
        for (int m = 0; m < sweep_.count; ++m)
            other_power_[m] += values_[m], other_squares_[m] += values_[m] * values_[m];
    }
}

Cells MagnitudeFit::scan(double& noise, bool anywhere, int limit, bool far_only) {
    const int beams = sensing_.beams();
    const Levels& levels = sweep_.levels;
    // Most plane-wave beams hold only noise. Other beams all hold signal, and only a fit shows it.
    const bool sparse = sensing_.directions().known(), first = noise == 0;
    if (first && sparse && sweep_.leak) {
        for (int m = 0; m < beams; ++m)
            values_[m] = std::abs(magnitudes_[m] - float(std::sqrt(sweep_.leak)));
        std::nth_element(values_.begin(), values_.begin() + beams / 2, values_.begin() + beams);
        noise = std::max(2 * std::pow(values_[beams / 2] / 0.6745, 2), 1e-3 * sweep_.leak);
    } else if (first && sparse) {
        std::copy_n(magnitudes_.begin(), beams, values_.begin());
        std::nth_element(values_.begin(), values_.begin() + beams / 3, values_.begin() + beams);
        const double tercile = values_[beams / 3], mean = sweep_.energy / beams;
        // A fit that starts from too little noise is stuck at its first local maximum.
        noise = levels.noise_given(std::clamp(tercile * tercile / std::log(1.5), 1e-3 * mean, mean),
                                   beams / 4);
    } else if (first) {
        noise = std::min(levels.noise, sweep_.energy / sweep_.count);
    }
    // Near the score of the likelihood: zero in the mean for noise, and the magnitude when strong.
    for (int m = 0; m < beams; ++m) {
        const float power = magnitudes_[m] * magnitudes_[m], usual = float(noise) + other_power_[m];
        values_[m] = (power - usual) / std::sqrt(power + 2 * usual + 1e-20f) +
                     0.07f * float(noise) / std::sqrt(usual + 1e-20f);
    }
    const float peak = patterns_.scan(values_.data());
    if (first && !sparse) {
        double energy = 0;
        for (int m = 0; m < beams; ++m)
            energy += values_[m] * values_[m];
        // Magnitudes show half of the noise.
        noise = levels.noise_given(std::max(2 * (energy - peak), 1e-3 * energy) / beams, beams / 4);
    }
    return patterns_.grid().best(peak, noise, anywhere ? 0 : levels.amplitude / std::sqrt(noise),
                                 anywhere, limit, far_only);
}

simd::Rice MagnitudeFit::rice(const simd::Model& model, double amplitude, double noise) const {
    return simd::rice(model, magnitudes_.data(), float(amplitude), float(noise),
                      !others_ && !sweep_.leak && !ripple_
                          ? simd::Others()
                          : simd::Others{other_power_.data(), other_squares_.data(), ripple_});
}

MagnitudeFit::Guess MagnitudeFit::evaluate(Point point, double amplitude, double noise) {
    return {point, amplitude, rice(sensing_.as_measured(point), amplitude, noise)};
}

MagnitudeFit::Guess MagnitudeFit::begin(const Cell& cell, double noise) {
    return begin(patterns_.point(cell), noise);
}

MagnitudeFit::Guess MagnitudeFit::begin(Point point, double noise) {
    const simd::Model model = sensing_.as_measured(point);
    double match = 0, norm = 1e-12;
    for (int m = 0; m < model.count; ++m) {
        const float power = std::norm(model.value[m]);
        const float excess = magnitudes_[m] * magnitudes_[m] - other_power_[m] - float(noise);
        match += std::sqrt(power * std::max(excess, 0.f));
        norm += power;
    }
    const double amplitude = std::max(match / norm, std::sqrt(noise));
    return {point, amplitude, rice(model, amplitude, noise)};
}

// Fisher scoring, damped as Levenberg's, since magnitudes say nothing of curvature at u = 0.
MagnitudeFit::Guess MagnitudeFit::climb(Guess best, double noise, int steps) {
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
MagnitudeFit::Guess MagnitudeFit::search_ripples(Guess best, double noise) {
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
                                 rice(sensing_.value_as_measured(point), best.amplitude, noise)},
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
MagnitudeFit::Guess MagnitudeFit::twin(const Guess& guess, int side, double noise) {
    const Array& array = sensing_.array();
    // Orthogonal beams lie closer in angle as the spacing grows.
    const double beams = array.elements() * (sensing_.unitary() ? array.pitch() : 1);
    const double half_beams = guess.point.theta * beams;
    const double mirror = std::floor(half_beams) + side;
    // Too close to the mirror, the image would only climb back.
    const double image =
        std::abs(mirror - half_beams) < 0.15 ? half_beams + (side - 0.5) : 2 * mirror - half_beams;
    return climb(
        evaluate(keep_physical(array, {image / beams, guess.point.u}), guess.amplitude, noise),
        noise, 6);
}

// Expectation-maximisation over the unknown phases, in turn with the position.
double MagnitudeFit::fit_noise(Guess& guess, double noise) {
    const int count = sweep_.count;
    const double energy = sweep_.energy;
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

/// The log likelihood of noise and the leak alone.
double MagnitudeFit::without_a_path(double noise) const {
    if (!sweep_.leak)
        return -sweep_.energy / noise;
    return rice({sweep_.values, {}, sweep_.count}, 0, noise).log_likelihood;
}

Peak MagnitudeFit::as_peak(const Guess& guess, double noise) const {
    const simd::Rice& rice = guess.rice;
    const double unit = rice.norm / noise;
    return {guess.point,
            rice.log_likelihood - without_a_path(noise),
            position_information(rice),
            guess.amplitude * std::sqrt(unit),
            std::min(unit / std::max<double>(rice.information[5], 1e-30), 10.0),
            rice.norm,
            false};
}

// One Newton step in the amplitude stands in for its maximum at this point.
Peak MagnitudeFit::sample(Point point, const Peak& near) {
    const double amplitude = near.amplitude * std::sqrt(noise_ / near.coverage);
    const simd::Rice rice = this->rice(sensing_.value_as_measured(point), amplitude, noise_);
    const double step =
        std::clamp(rice.gradient[2] / (rice.information[5] + 1e-30), -amplitude / 2, amplitude / 2);
    Peak peak = as_peak({point, amplitude + step, rice}, noise_);
    peak.log_ratio += rice.gradient[2] * step / 2;
    return peak;
}

void MagnitudeFit::conclude(Guesses& guesses, double noise, Posterior& out) {
    const int count = sweep_.count;
    const Levels& levels = sweep_.levels;
    const auto likeliest = [&]() -> Guess& {
        return *std::min_element(guesses.begin(), guesses.end(), likelier);
    };
    guesses.push_back(search_ripples(likeliest(), noise));
    const Guess crest = likeliest();
    for (const int side : {0, 1})
        guesses.push_back(twin(crest, side, noise));
    for (const Point alias : aliases(sensing_.array(), likeliest().point))
        guesses.push_back(climb(begin(alias, noise), noise, 6));

    Guess best = likeliest();
    const double rough_noise = noise;
    const double fitted = fit_noise(best, noise);
    const double log_likelihood = best.rice.log_likelihood - count * std::log(fitted);
    likeliest() = best;
    out.noise = noise = levels.noise_given(fitted, count / 2);
    for (Guess& guess : guesses)
        guess = climb(evaluate(guess.point, guess.amplitude, noise), noise, 2);
    for (const int side : {0, 1})
        if (noise < rough_noise / 2) // What was hidden in the rough noise may now show.
            guesses.push_back(twin(best, side, noise));
    const double level = !others_ ? levels.amplitude / std::sqrt(noise) : 0;
    for (const Guess& guess : guesses)
        prior().add(as_peak(guess, noise), level, out.modes);
    if (!out.modes.size())
        return;

    noise_ = noise;
    survey_modes(out, level);
    const Mode& mode = out.modes[0];
    const double explained = mode.peak.amplitude * mode.peak.amplitude * noise;
    const double amplitude = std::sqrt(explained / std::max(mode.peak.coverage, 1e-12));
    out.paths.push_back({mode.peak.point, float(amplitude), explained, mode.peak.coverage, {}, {}});
    out.focus = mode.point;
    const double shortfall =
        std::max(0.0, as_peak(likeliest(), noise).log_ratio - mode.peak.log_ratio);
    out.evidence = log_likelihood - shortfall + mode.log_mass - mode.peak.log_ratio;
    double surprise = log_likelihood - shortfall + count * (1 + std::log(sweep_.energy / count));
    surprise *= (count - 3.0 * (1 + others_)) / count;
    if (levels.noise > 0 && count < few_measurements)
        surprise = mode.peak.log_ratio * noise / levels.noise;
    if (sweep_.leak)
        surprise = mode.peak.log_ratio;
    out.detected = surprise > (1 + others_) * std::log(0.7 * sensing_.array().elements()) -
                                  std::log(false_alarm_) ||
                   sweep_.stands_out(false_alarm_);
    describe_misfit(out);
}

void MagnitudeFit::describe_misfit(Posterior& out) {
    const Fit& path = out.paths[0];
    simd::power(sensing_.value_as_measured(path.point).value, std::abs(path.amplitude),
                sweep_.count, values_.data());
    out.misfit.resize(sweep_.count);
    for (int m = 0; m < sweep_.count; ++m)
        out.misfit[m] = magnitudes_[m] - std::sqrt(values_[m] + other_power_[m]);
    // On a leak, magnitudes show only the noise that is in phase with it.
    for (int m = 0; m < sweep_.count && sweep_.leak; ++m)
        out.misfit[m] *= std::sqrt(2.f);
    spread_.fit(out.misfit.data(), sweep_);
    const bool sparse = sensing_.directions().known();
    out.tidy = out.plain =
        sparse ? spread_.white() : spread_.mean() * sweep_.count < path.explained / 10;

    // Magnitudes show only about half of a misfit. Noise is all that plane-wave beams far from
    // the user hold; of other beams, only a known noise says how much is misfit.
    double missed = beyond_the_link(sensing_, sweep_.levels, spread_.noise());
    for (int m = 0; m < sweep_.count && (sparse || sweep_.levels.measured); ++m)
        missed += (spread_.variance()[m] - spread_.noise()) / std::max(path.coverage, 0.1);
    const double unfitted =
        std::clamp(2 * missed / (sweep_.energy / std::max(path.coverage, 0.1)), 0.0, 0.5);
    out.energy = std::norm(path.amplitude) + 2 * std::max(missed, 0.0) / (1 - unfitted);
    out.quiet = out.noise;
    // Where paths overlap, magnitudes do not show which share belongs to which.
    double own = 1e-30, shared = 0;
    for (int m = 0; m < sweep_.count && others_; ++m) {
        const double others = other_power_[m] - sweep_.leak;
        own += values_[m], shared += values_[m] * others / (values_[m] + others + 1e-30);
    }
    out.trust = std::sqrt(1 - std::clamp(sparse ? shared / own : 0, 0.0, 1.0)) *
                doubt_in_the_noise(sensing_, sweep_, spread_, out.energy);
}

} // namespace gr::nfba::core

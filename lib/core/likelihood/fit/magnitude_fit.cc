// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/magnitude_fit.h"

#include "likelihood/fit/rest.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// Errors of the beams that add up to less than this, in units of the noise, change no fit.
constexpr double unseen_error = 2;
/// With less defocus, in radians, a pattern over many plane-wave beams has one crest and no
/// ripples.
constexpr double least_rippling = 1.5;
/// Guesses within this phase variance, a twentieth of a beam apart, climb to the same peak.
constexpr double same_guess = 0.01;

/// The information on position that is left when the amplitude is unknown.
Symmetric position_information(const simd::Rice& rice) {
    const auto& h = rice.information;
    const double aa = std::max<double>(h[3][3], 1e-30);
    const auto left = [&](int i, int j) { return h[i][j] - double(h[i][3]) * h[j][3] / aa; };
    return Symmetric{left(0, 0), left(0, 1), left(1, 1), left(0, 2), left(1, 2), left(2, 2)}
        .positive();
}

/// Opposite curvatures give the same magnitudes.
Point diverging(Point point) {
    point.u = std::abs(point.u);
    return point;
}

} // namespace

MagnitudeFit::MagnitudeFit(const Settings& settings, Sensing& sensing, Patterns* patterns,
                           float ripple)
    : PatchIntegrator(settings, {18, 5, 13, 5, 1.5}), sensing_(sensing), patterns_(patterns),
      spread_(sensing), false_alarm_(settings.false_alarm), ripple_(ripple),
      magnitudes_(sensing.capacity()), values_(magnitudes_.size()), other_power_(values_.size()),
      other_squares_(values_.size()) {}

void MagnitudeFit::load(const Sweep& sweep) {
    sweep_ = sweep;
    simd::magnitudes(sweep.values, sweep.count, magnitudes_.data());
    const int beams = sensing_.beams();
    floor_ = std::pow(simd::ranked(magnitudes_.data(), beams, beams / 3), 2) / std::log(1.5);
    tolerance_ =
        sensing_.directions().known() && !sweep.leak ? unseen_error * floor_ / sweep.energy : 0;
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
        simd::power(sensing_.value_as_measured(paths[k].point, tolerance_).value,
                    float(paths[k].amplitude), sweep_.count, values_.data());
        for (int m = 0; m < sweep_.count; ++m)
            other_power_[m] += values_[m], other_squares_[m] += values_[m] * values_[m];
    }
}

Candidates MagnitudeFit::scan(double& noise, bool anywhere, int limit, bool far_only) {
    const int beams = sensing_.beams();
    const Levels& levels = sweep_.levels;
    // Most plane-wave beams hold only noise. Other beams all hold signal, and only a fit shows it.
    const bool sparse = sensing_.directions().known(), first = noise == 0;
    if (first && sparse && sweep_.leak) {
        for (int m = 0; m < beams; ++m)
            values_[m] = std::abs(magnitudes_[m] - float(std::sqrt(sweep_.leak)));
        const double median = simd::ranked(values_.data(), beams, beams / 2);
        noise = std::max(2 * median * median / median_square, beam_error * sweep_.leak);
    } else if (first && sparse) {
        const double mean = sweep_.energy / beams;
        // A fit that starts from too little noise is stuck at its first local maximum.
        noise = levels.noise_given(std::clamp(floor_, beam_error * mean, mean), beams / 4);
    } else if (first) {
        noise = std::min(levels.noise, sweep_.energy / sweep_.count);
    }
    // Near the score of the likelihood: zero in the mean for noise, and the magnitude when strong.
    for (int m = 0; m < beams; ++m) {
        const float power = magnitudes_[m] * magnitudes_[m], usual = float(noise) + other_power_[m];
        values_[m] = (power - usual) / std::sqrt(power + 2 * usual + 1e-20f);
    }
    const float peak = patterns_->scan(values_.data());
    if (first && !sparse) {
        double energy = 0;
        for (int m = 0; m < beams; ++m)
            energy += values_[m] * values_[m];
        // Magnitudes show half of the noise.
        noise = levels.noise_given(std::max(2 * (energy - peak), beam_error * energy) / beams,
                                   beams / 4);
    }
    return patterns_->best({peak, noise, anywhere ? 0 : levels.amplitude / std::sqrt(noise),
                            anywhere, limit, far_only});
}

simd::Rice MagnitudeFit::rice(const simd::Model& model, double amplitude, double noise) const {
    return simd::rice(model, magnitudes_.data(), float(amplitude), float(noise),
                      !others_ && !sweep_.leak && !ripple_
                          ? simd::Others()
                          : simd::Others{other_power_.data(), other_squares_.data(), ripple_});
}

MagnitudeFit::Guess MagnitudeFit::evaluate(Point point, double amplitude, double noise) {
    return {point, amplitude, rice(sensing_.as_measured(point, tolerance_), amplitude, noise)};
}

MagnitudeFit::Guess MagnitudeFit::begin(Point point, double noise) {
    const simd::Model model = sensing_.as_measured(point, tolerance_);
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
    const Space& array = sensing_.array();
    for (double damping = 1e-3; steps > 0; --steps) {
        const float* g = best.rice.gradient;
        const auto& h = best.rice.information;
        const double aa = std::max<double>(h[3][3], 1e-30);
        const Symmetric metric = array.metric(best.point);
        const Symmetric information = position_information(best.rice);
        double scale = 1;
        Point pull;
        for (int i = 0; i < array.coordinates(); ++i) {
            scale += information.diagonal(i) / metric.diagonal(i);
            pull[i] = g[i] - h[i][3] * (g[3] / aa);
        }
        const Point step = (information + metric * (0.5 + damping * scale)).solve(pull);
        if (!(dot(step, pull) + g[3] * (g[3] / aa) > resolution))
            break;
        const double length =
            std::min(1.0, longest_step / std::sqrt(metric.quadratic(step) + 1e-30));
        const double amplitude = std::clamp(
            best.amplitude + (g[3] - length * dot({h[0][3], h[1][3], h[2][3]}, step)) / aa,
            best.amplitude / 2, best.amplitude * 2);
        const Guess trial =
            evaluate(diverging(array.moved(best.point, step, length)), amplitude, noise);
        if (trial.rice.log_likelihood > best.rice.log_likelihood)
            best = trial, damping /= 4;
        else
            damping = std::max(damping * 10, 0.1);
    }
    return best;
}

// A wide pattern ripples, and so does its likelihood: look around for a higher crest.
MagnitudeFit::Guess MagnitudeFit::search_ripples(Guess best, double noise) {
    const Space& array = sensing_.array();
    for (int round = 0; round < 8; ++round) {
        const Symmetric metric = array.metric(best.point);
        const int reach = std::min(1 + int(std::sqrt(array.defocus(best.point)) / 2),
                                   array.coordinates() == 2 ? 7 : 2);
        const int reach_y = array.coordinates() == 3 ? reach : 0;
        Few<Guess, 2> crests;
        for (int i = -reach; i <= reach; ++i)
            for (int j = -reach; j <= reach; ++j)
                for (int k = -reach_y; k <= reach_y; ++k) {
                    const Point step{i / std::sqrt(metric.tt), j / std::sqrt(metric.uu),
                                     k ? k / std::sqrt(metric.yy) : 0};
                    const Point point = diverging(array.moved(best.point, step));
                    if (i || j || k)
                        crests.rank({point, best.amplitude,
                                     rice(sensing_.value_as_measured(point, tolerance_),
                                          best.amplitude, noise)},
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
MagnitudeFit::Guess MagnitudeFit::twin(const Guess& guess, int side, int side_y, double noise) {
    const Space& array = sensing_.array();
    const auto reflect = [&](double sine, int count, double pitch, int to) {
        // Orthogonal beams lie closer in angle as the spacing grows.
        const double beams = count * (sensing_.on_grid() ? pitch : 1), half_beams = sine * beams;
        const double mirror = std::floor(half_beams) + to;
        // Too close to the mirror, the image would only climb back.
        return to < 0 ? sine
                      : (std::abs(mirror - half_beams) < 0.15 ? half_beams + (to - 0.5)
                                                              : 2 * mirror - half_beams) /
                            beams;
    };
    Point image = guess.point;
    image.theta = reflect(image.theta, array.columns(), array.pitch(), side);
    image.theta_y = reflect(image.theta_y, array.rows(), array.row_pitch(), side_y);
    return climb(evaluate(array.keep(image), guess.amplitude, noise), noise, 6);
}

void MagnitudeFit::add_twins(const Guess guess, double noise, Guesses& guesses) {
    const Space& array = sensing_.array();
    for (int side_y = -1; side_y < (array.rows() > 1 ? 2 : 0); ++side_y)
        for (int side = side_y < 0 ? 0 : -1; side < 2 && array.layout() != Layout::scattered;
             ++side)
            guesses.push_back(twin(guess, side, side_y, noise));
}

// Expectation-maximisation over the unknown phases, in turn with the position.
double MagnitudeFit::fit_noise(Guess& guess, double noise) {
    const int count = sweep_.count;
    const double energy = sweep_.energy;
    for (int round = 0; round < 12; ++round) {
        const double update =
            std::max<double>(guess.rice.misfit, least_residual * energy) / (count - path_freedom);
        const double ratio = update / noise;
        // A third of its standard error.
        if (std::abs(ratio - 1) < 1 / (significant * std::sqrt(count)))
            break;
        // Where the signal fills the sweep, each round would only halve the error.
        noise = ratio < 0.5 ? std::max(update / 2, least_residual * energy / count) : update;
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

LikelihoodPeak MagnitudeFit::as_peak(const Guess& guess, double noise) const {
    const simd::Rice& rice = guess.rice;
    const double unit = rice.norm / noise;
    return {
        guess.point,
        rice.log_likelihood - without_a_path(noise),
        position_information(rice),
        guess.amplitude * std::sqrt(unit),
        std::min(unit / std::max<double>(rice.information[3][3], 1e-30), significant * significant),
        rice.norm,
        false};
}

// One Newton step in the amplitude stands in for its maximum at this point.
LikelihoodPeak MagnitudeFit::sample(Point point, const LikelihoodPeak& near) {
    const double amplitude = near.amplitude * std::sqrt(noise_ / near.coverage);
    const simd::Rice rice =
        this->rice(sensing_.value_as_measured(point, tolerance_), amplitude, noise_);
    const double step = std::clamp(rice.gradient[3] / (rice.information[3][3] + 1e-30),
                                   -amplitude / 2, amplitude / 2);
    LikelihoodPeak peak = as_peak({point, amplitude + step, rice}, noise_);
    peak.log_ratio += rice.gradient[3] * step / 2;
    return peak;
}

/// `best` in place of the guess that it came from, and then the others that may still matter.
MagnitudeFit::Guesses MagnitudeFit::rivals_of(const Guess& best, const Guess& origin,
                                              const Guesses& guesses) const {
    Guesses kept;
    kept.push_back(best);
    for (const Guess& guess : guesses) {
        const auto same = [&](const Guess& other) {
            return sensing_.array().phase_variance(other.point, guess.point) < same_guess;
        };
        if (&guess != &origin &&
            guess.rice.log_likelihood > origin.rice.log_likelihood - span_of_priors &&
            std::none_of(kept.begin(), kept.end(), same))
            kept.push_back(guess);
    }
    return kept;
}

void MagnitudeFit::conclude(Guesses& guesses, double noise, Posterior& out) {
    const int count = sweep_.count;
    const Levels& levels = sweep_.levels;
    const auto likeliest = [&]() -> Guess& {
        return *std::min_element(guesses.begin(), guesses.end(), likelier);
    };
    if (!sensing_.directions().known() || count < few_measurements ||
        sensing_.array().defocus(likeliest().point) > least_rippling)
        guesses.push_back(search_ripples(likeliest(), noise));
    add_twins(likeliest(), noise, guesses);
    for (const Point alias : sensing_.array().aliases(likeliest().point))
        guesses.push_back(climb(begin(alias, noise), noise, 6));

    Guess best = likeliest();
    const double rough_noise = noise;
    const double fitted = fit_noise(best, noise);
    const double log_likelihood = best.rice.log_likelihood - count * std::log(fitted);
    guesses = rivals_of(best, likeliest(), guesses);
    out.noise = noise = levels.noise_given(fitted, count / 2);
    for (Guess& guess : guesses)
        guess = climb(evaluate(guess.point, guess.amplitude, noise), noise, 2);
    if (noise < rough_noise / 2) // What was hidden in the rough noise may now show.
        add_twins(best, noise, guesses);
    const double level = !others_ ? levels.amplitude / std::sqrt(noise) : 0;
    for (const Guess& guess : guesses)
        prior().add(as_peak(guess, noise), level, out.modes);
    if (!out.modes.size())
        return;

    noise_ = noise;
    integrate_modes(out, level);
    const PosteriorMode& mode = out.modes[0];
    const double explained = mode.peak.amplitude * mode.peak.amplitude * noise;
    const double amplitude = std::sqrt(explained / std::max(mode.peak.coverage, 1e-12));
    out.paths.push_back({mode.peak.point, float(amplitude), explained, mode.peak.coverage});
    out.focus = mode.point;
    const double shortfall =
        std::max(0.0, as_peak(likeliest(), noise).log_ratio - mode.peak.log_ratio);
    out.evidence = log_likelihood - shortfall + mode.log_mass - mode.peak.log_ratio;
    double surprise = log_likelihood - shortfall + count * (1 + std::log(sweep_.energy / count));
    surprise *= (count - 2 * path_freedom * (1 + others_)) / count;
    if (levels.noise > 0 && count < few_measurements)
        surprise = mode.peak.log_ratio * noise / levels.noise;
    if (sweep_.leak)
        surprise = mode.peak.log_ratio;
    out.detected = surprise > (1 + others_) * std::log(patterns_->distinct(sweep_.beams)) -
                                  std::log(false_alarm_) ||
                   sweep_.stands_out(false_alarm_);
    describe_misfit(out);
}

void MagnitudeFit::describe_misfit(Posterior& out) {
    const PathFit& path = out.paths[0];
    simd::power(sensing_.value_as_measured(path.point, tolerance_).value, std::abs(path.amplitude),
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
        missed += (spread_.variance()[m] - spread_.noise()) / std::max(path.coverage, side_lobes);
    out.energy = std::norm(path.amplitude) + 2 * std::max(missed, 0.0);
    out.quiet = out.noise;
    // Where paths overlap, magnitudes do not show which share belongs to which.
    double own = 1e-30, shared = 0;
    for (int m = 0; m < sweep_.count && others_; ++m) {
        const double others = other_power_[m] - sweep_.leak;
        own += values_[m], shared += values_[m] * others / (values_[m] + others + 1e-30);
    }
    out.blur(std::sqrt(1 - std::clamp(sparse ? shared / own : 0, 0.0, 1.0)));
    out.energy += hidden_in_the_noise(sensing_, sweep_, spread_, out.energy);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/tracker.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include "likelihood/fit.h"
#include "adaptive/probes.h"
#include "simd/vectors.h"
#include "simd/wave.h"

#include <vector>

namespace gr::nfba::core {
namespace {

/// A Kalman filter for one coordinate that moves at a nearly constant rate.
struct Motion {
    double value = 0, rate = 0;
    double variance = 0, covariance = 0, rate_variance = 0;

    void predict(double elapsed, double acceleration) {
        const double kick = acceleration * acceleration * elapsed * elapsed;
        value += rate * elapsed;
        variance += elapsed * (2 * covariance + elapsed * (rate_variance + kick / 4));
        covariance += elapsed * (rate_variance + kick / 2);
        rate_variance += kick;
    }

    void correct(double posterior, double posterior_variance) {
        const double slope = covariance / variance, learnt = variance - posterior_variance;
        rate += slope * (posterior - value);
        rate_variance -= slope * slope * learnt;
        covariance = slope * posterior_variance;
        value = posterior;
        variance = posterior_variance;
    }
};

/// The least SNR of a frame, all probes together, that counts as seeing the user.
constexpr double least_snr = 8;
/// A frame this much weaker than the last ones has lost the path, or holds only a side lobe.
constexpr double fade = 0.15;
/// How far into its hold a beam is aimed. At a third, its gain on taking effect is also its mean
/// over the hold. The middle would add under 0.01 to that mean for a walker at 5 m.
constexpr double aim = 1.0 / 3;

} // namespace

struct Tracker::State {
    Array array;
    TrackerSettings settings;
    std::vector<cfloat> beams, measured;
    std::array<std::vector<cfloat>, 3> waves, models;
    Motion theta, u;
    double time = 0;
    double snr = 0;   ///< of one focused pilot
    double power = 0; ///< the same in the measurements' units; 0 until a frame has shown it
    double noise = 0;
    int frames = 0, misses = 0;
    bool locked = false;

    State(const Array& a, const TrackerSettings& s) : array(a), settings(s) {}
    Point point() const { return keep_physical(array, {theta.value, u.value}); }
    double range_m(Point at) const { return 1 / std::max(at.u, 0.01 / array.rayleigh_distance()); }
    Fit fit(Point at);
    Fit most_probable(double frame_noise);
    bool absorb(double energy);
};

Fit Tracker::State::fit(Point at) {
    const int elements = array.elements();
    simd::wave_with_slopes(simd::Wave(array, at.theta, at.u), 1 / std::sqrt(float(elements)),
                           waves[0].data(), waves[1].data(), waves[2].data());
    const cfloat* const in[] = {waves[0].data(), waves[1].data(), waves[2].data()};
    cfloat* const out[] = {models[0].data(), models[1].data(), models[2].data()};
    simd::project(beams.data(), settings.probes, elements, in, out);
    return fit_at(at, {models[0].data(), {models[1].data(), models[2].data()}, settings.probes},
                  measured.data());
}

// Newton steps on the likelihood times the prediction: an iterated Kalman update.
Fit Tracker::State::most_probable(double frame_noise) {
    const Symmetric prior = Symmetric{1 / theta.variance, 0, 1 / u.variance} * frame_noise;
    const Symmetric metric = phase_metric(array, point().theta);
    Fit best = fit(point());
    for (int round = 0; round < 6; ++round) {
        const Point step =
            (best.curvature + prior)
                .solve({best.gradient.theta - prior.tt * (best.point.theta - theta.value),
                        best.gradient.u - prior.uu * (best.point.u - u.value)});
        const double size = metric.quadratic(step);
        if (!(size > 1e-5))
            break;
        const double length = std::min(1.0, 0.5 / std::sqrt(size));
        best = fit(keep_physical(
            array, {best.point.theta + length * step.theta, best.point.u + length * step.u}));
    }
    return best;
}

/// Updates the track from `measured`, which has unit energy. False if the user is not in it.
bool Tracker::State::absorb(double energy) {
    // The sweep gave an SNR, not a level, so the first frame takes the noise from its own energy.
    const double frame_noise = power > 0 ? noise / energy : 1 / (settings.probes * (1 + 0.4 * snr));
    const Fit best = most_probable(frame_noise);
    const double left = std::max(1 - best.explained, 1e-6);
    const double strength = std::norm(best.amplitude) * energy;
    const bool fits = left < 0.25 || (power > 0 && left < 4 * settings.probes * frame_noise);
    const bool in_lobe = best.coverage > 0.1 * settings.probes;
    if (!(fits && in_lobe && best.explained > least_snr * frame_noise && strength > fade * power))
        return false;

    const double seen_noise = left * energy / (settings.probes - 2);
    noise = power > 0 ? noise + 0.1 * (seen_noise - noise) : std::max(seen_noise, strength / snr);
    power = power > 0 ? power + 0.2 * (strength - power) : strength;
    snr = power / noise;
    const Symmetric information =
        best.curvature * (energy / noise) + Symmetric{1 / theta.variance, 0, 1 / u.variance};
    theta.correct(best.point.theta, information.uu / information.determinant());
    u.correct(best.point.u, information.tt / information.determinant());
    return true;
}

Tracker::Tracker(const Array& array, const TrackerSettings& settings)
    : state_(std::make_unique<State>(array, settings)) {
    require(settings.probes >= 4 && settings.probes <= 64, "probes must be from 4 to 64, not ",
            settings.probes);
    require(settings.max_speed > 0 && settings.max_speed <= 1e4,
            "max_speed must be above 0 and at most 10000 m/s, not ", settings.max_speed);
    require(settings.acceleration > 0 && settings.acceleration <= 1e6,
            "acceleration must be above 0 and at most 1e6 m/s^2, not ", settings.acceleration);
    require(settings.patience >= 1, "patience must be at least 1, not ", settings.patience);
    require(settings.lead >= 0 && settings.lead <= 1e3, "lead must be from 0 to 1000 s, not ",
            settings.lead);
    state_->beams.resize(size_t(settings.probes) * array.elements());
    state_->measured.resize(settings.probes);
    for (int i = 0; i < 3; ++i) {
        state_->waves[i].resize(array.elements());
        state_->models[i].resize(settings.probes);
    }
}

Tracker::~Tracker() = default;

const TrackerSettings& Tracker::settings() const { return state_->settings; }

bool Tracker::locked() const { return state_->locked; }

void Tracker::start(const Estimate& e, double time) {
    State& s = *state_;
    s.locked = e.detected && e.confidence >= 0.5 && std::abs(e.theta) <= 1 && e.range_m > 0 &&
               std::isfinite(e.theta_std + e.range_std_m + e.snr_db + time);
    if (!s.locked)
        return;
    const double u = 1 / e.range_m, turning = s.settings.max_speed * u;
    const Symmetric metric = phase_metric(s.array, e.theta);
    s.theta = {e.theta, 0, e.theta_std * e.theta_std + 1e-4 / metric.tt, 0, turning * turning};
    s.u = {u, 0, std::pow(e.range_std_m * u * u, 2) + 1e-4 / metric.uu, 0,
           std::pow(turning * u, 2)};
    s.time = time;
    s.snr = std::pow(10, std::clamp(e.snr_db, 0.0, 50.0) / 10);
    s.power = 0;
    s.frames = s.misses = 0;
}

void Tracker::propose_probes(double time, cfloat* beams) {
    State& s = *state_;
    require(s.locked, "the tracker has no user: start it from a sweep's estimate");
    // A clock that was reset says nothing of the motion.
    const double elapsed = time > s.time ? std::min(time - s.time, 1e3) : 0;
    const double u = std::max(s.point().u, 1 / s.array.rayleigh_distance());
    s.theta.predict(elapsed, s.settings.acceleration * u);
    s.u.predict(elapsed, s.settings.acceleration * u * u);
    s.time = time;
    for (int k = 0; k < s.settings.probes; ++k) {
        // Angle changes faster than range, so it gets all the probes but two.
        const int turn = k < 4 ? k : (k + s.frames) % 2;
        flanking_beam(s.array, s.point(), turn, &s.beams[size_t(k) * s.array.elements()]);
    }
    ++s.frames;
    std::copy(s.beams.begin(), s.beams.end(), beams);
}

Estimate Tracker::update(const cfloat* measured, cfloat* weights, double hold) {
    State& s = *state_;
    require(hold >= 0 && std::isfinite(hold), "hold must be finite and at least 0, not ", hold);
    require(s.locked && s.frames > 0, "update needs the probes of a locked tracker");
    double energy = 0;
    for (int k = 0; k < s.settings.probes; ++k)
        energy += std::norm(std::complex<double>(measured[k]));
    Estimate estimate;
    if (energy > 0 && std::isfinite(energy)) {
        for (int k = 0; k < s.settings.probes; ++k)
            s.measured[k] = cfloat(std::complex<double>(measured[k]) / std::sqrt(energy));
        estimate.detected = s.absorb(energy);
    }
    s.misses = estimate.detected ? 0 : s.misses + 1;
    s.locked = s.misses < s.settings.patience;

    const Point point = s.point();
    const Symmetric metric = phase_metric(s.array, point.theta);
    estimate.theta = point.theta;
    estimate.range_m = s.range_m(point);
    estimate.theta_std = std::sqrt(s.theta.variance);
    estimate.range_std_m = std::sqrt(s.u.variance) * estimate.range_m * estimate.range_m;
    estimate.far_field = point.u < 2.5 * std::sqrt(s.u.variance);
    estimate.snr_db = 10 * std::log10(s.snr);
    estimate.window_centre = nearest_beam(s.array, estimate.theta);
    estimate.window_half_width = half_width(s.array, estimate.theta, estimate.range_m, 0.1);

    const double ahead = s.settings.lead + aim * hold;
    Motion theta = s.theta, u = s.u;
    theta.predict(ahead, 0), u.predict(ahead, 0);
    const Point target = keep_physical(s.array, {theta.value, u.value});
    s.array.focus(target.theta, s.range_m(target), weights);
    // The user also moves away from the target, before and after.
    const double passing =
        metric.quadratic({theta.rate * hold, u.rate * hold}) * (1.0 / 3 - aim * (1 - aim));
    if (estimate.detected)
        estimate.confidence =
            gain_after(metric.tt * theta.variance + metric.uu * u.variance + passing) *
            quantisation_gain(s.array);
    return estimate;
}

} // namespace gr::nfba::core

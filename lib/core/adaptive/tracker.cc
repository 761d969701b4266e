// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/tracker.h>

#include "likelihood/finish.h"
#include "likelihood/fit/path_fit.h"
#include "likelihood/fit/prior.h"
#include "simd/vectors.h"
#include "model/width.h"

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

/// A frame this much weaker than the last ones has lost the path, or holds only a side lobe.
constexpr double fade = 0.15;
/// How far into its hold a beam is aimed. At a third, its gain on taking effect is also its mean
/// over the hold. The middle would add under 0.01 to that mean for a walker at 5 m.
constexpr double aim = 1.0 / 3;
/// The noise is a mean over ten frames, and the level, which changes faster, over five.
constexpr double memory = 0.1;

} // namespace

struct Tracker::State {
    Space array;
    TrackerSettings settings;
    std::vector<cfloat> beams, measured;
    std::array<std::vector<cfloat>, 4> waves, models;
    /// One for each of the space's coordinates.
    Few<Motion, 3> motions;
    double time = 0;
    double snr = 0;   ///< of one focused pilot
    double power = 0; ///< the same in the measurements' units; 0 until a frame has shown it
    double noise = 0;
    double explained = 0; ///< of the last frame
    int frames = 0, misses = 0;
    bool locked = false;

    State(Space a, const TrackerSettings& s) : array(std::move(a)), settings(s) {}
    Point each(double Motion::*field) const {
        Point values;
        for (int i = 0; i < motions.size(); ++i)
            values[i] = motions[i].*field;
        return values;
    }
    Point point() const { return array.at(each(&Motion::value)); }
    Symmetric precision() const {
        const Point variance = each(&Motion::variance);
        return {
            1 / variance[0], 0, 1 / variance[1], 0, 0, motions.size() == 3 ? 1 / variance[2] : 0};
    }
    Point diverging(Point at) const {
        at.u = std::max(at.u, 0.01 / array.rayleigh_distance());
        return at;
    }
    /// How much a coordinate changes for each metre that a user at this inverse range moves.
    double per_metre(int i, double u) const {
        return !array.free(i) ? 0 : array.box() ? 1 : i == 1 ? u * u : u;
    }
    PathFit fit(Point at);
    PathFit most_probable(double frame_noise);
    bool absorb(double energy);
    void describe(Estimate& estimate) const;
};

PathFit Tracker::State::fit(Point at) {
    const int elements = array.elements();
    cfloat* const in[] = {waves[0].data(), waves[1].data(), waves[2].data(), waves[3].data()};
    cfloat* const out[] = {models[0].data(), models[1].data(), models[2].data(),
                           motions.size() == 3 ? models[3].data() : nullptr};
    array.write_slopes(at, in);
    simd::project(beams.data(), settings.probes, elements, in, out);
    for (int k = 0; out[3] && k < settings.probes; ++k)
        out[3][k] = simd::dot(&beams[size_t(k) * elements], in[3], elements);
    return fit_at(at, {out[0], {out[1], out[2], out[3]}, settings.probes}, measured.data());
}

// Newton steps on the likelihood times the prediction: an iterated Kalman update.
PathFit Tracker::State::most_probable(double frame_noise) {
    const Symmetric prior = precision() * frame_noise, metric = array.metric(point());
    PathFit best = fit(point());
    for (int round = 0; round < 6; ++round) {
        Point pull = best.gradient;
        for (int i = 0; i < motions.size(); ++i)
            pull[i] -= prior.diagonal(i) * (array.coordinates_of(best.point)[i] - motions[i].value);
        const Point step = (best.curvature + prior).solve(pull);
        const double size = metric.quadratic(step);
        if (!(size > least_residual))
            break;
        best = fit(array.moved(best.point, step, std::min(1.0, 0.5 / std::sqrt(size))));
    }
    return best;
}

/// Updates the track from `measured`, which has unit energy. False if the user is not in it.
bool Tracker::State::absorb(double energy) {
    // The sweep gave an SNR, not a level, so the first frame takes the noise from its own energy.
    // Half a beam aside, a probe has 2 / pi of the amplitude.
    const double frame_noise =
        power > 0 ? noise / energy : 1 / (settings.probes * (1 + std::pow(2 / pi, 2) * snr));
    const PathFit best = most_probable(frame_noise);
    const double left = std::max(1 - best.explained, least_residual);
    explained = best.explained;
    const double strength = std::norm(best.amplitude) * energy;
    const bool fits = left < 0.25 || (power > 0 && left < 4 * settings.probes * frame_noise);
    const bool in_lobe = best.coverage > side_lobes * settings.probes;
    if (!(fits && in_lobe && best.explained > clear_evidence * frame_noise &&
          strength > fade * power))
        return false;

    const double seen_noise = left * energy / (settings.probes - 1 - motions.size() / 2.0);
    noise =
        power > 0 ? noise + memory * (seen_noise - noise) : std::max(seen_noise, strength / snr);
    power = power > 0 ? power + 2 * memory * (strength - power) : strength;
    snr = power / noise;
    const Symmetric information = best.curvature * (energy / noise) + precision();
    for (int i = 0; i < motions.size(); ++i)
        motions[i].correct(array.coordinates_of(best.point)[i], information.variance(i));
    return true;
}

void Tracker::State::describe(Estimate& estimate) const {
    const Point now = point();
    const simd::Tangents tangents = array.tangents(now);
    const auto error = [&](auto slope) {
        double variance = 0;
        for (int i = 0; i < motions.size(); ++i)
            variance += std::pow(slope(tangents[i]), 2) * motions[i].variance;
        return std::sqrt(variance);
    };
    const double u_std = error([](const simd::Tangent& t) { return t.u; });
    set_position(array, diverging(now), 0.1, estimate);
    estimate.theta_std = error([](const simd::Tangent& t) { return t.direction[0]; });
    estimate.theta_y_std = error([](const simd::Tangent& t) { return t.direction[1]; });
    estimate.range_std_m = u_std * estimate.range_m * estimate.range_m;
    estimate.far_field = seems_plane(now.u, u_std);
    estimate.snr_db = 10 * std::log10(snr);
}

Tracker::Tracker(const Array& array, const TrackerSettings& settings)
    : Tracker(array, settings, std::nullopt) {}

Tracker::Tracker(const Array& array, const TrackerSettings& settings, const std::optional<Box>& box)
    : state_(std::make_unique<State>(Space(array, box), settings)) {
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
    for (int i = 0; i < 4; ++i) {
        state_->waves[i].resize(array.elements());
        state_->models[i].resize(settings.probes);
    }
}

Tracker::~Tracker() = default;

const TrackerSettings& Tracker::settings() const { return state_->settings; }

bool Tracker::locked() const { return state_->locked; }

void Tracker::start(const Estimate& e, double time) {
    State& s = *state_;
    s.locked =
        e.detected && e.confidence >= even_odds && std::abs(e.theta) <= 1 && e.range_m > 0 &&
        std::isfinite(e.theta_std + e.theta_y + e.theta_y_std + e.range_std_m + e.snr_db + time);
    if (!s.locked)
        return;
    s.snr = std::pow(10, std::clamp(e.snr_db, 0.0, 50.0) / 10);
    const Point point =
        s.array.keep({e.theta, 1 / e.range_m, e.theta_y, e.position_m[2] < s.array.centre()[2]});
    const Point errors{e.theta_std, e.range_std_m * point.u * point.u, e.theta_y_std};
    const Symmetric metric = s.array.metric(point);
    s.motions.clear();
    for (int i = 0; i < s.array.coordinates(); ++i) {
        const double variance = s.array.box() ? metric.variance(i) / s.snr : errors[i] * errors[i];
        s.motions.push_back({s.array.coordinates_of(point)[i], 0,
                             variance + least_residual / metric.diagonal(i), 0,
                             std::pow(s.settings.max_speed * s.per_metre(i, point.u), 2)});
    }
    s.time = time;
    s.power = 0;
    s.frames = s.misses = 0;
}

void Tracker::propose_probes(double time, cfloat* beams) {
    State& s = *state_;
    require(s.locked, "the tracker has no user: start it from a sweep's estimate");
    // A clock that was reset says nothing of the motion.
    const double elapsed = time > s.time ? std::min(time - s.time, 1e3) : 0;
    const double u = std::max(s.point().u, 1 / s.array.rayleigh_distance());
    for (int i = 0; i < s.motions.size(); ++i)
        s.motions[i].predict(elapsed, s.settings.acceleration * s.per_metre(i, u));
    s.time = time;
    const int flanks = 2 * s.motions.size();
    for (int k = 0; k < s.settings.probes; ++k) {
        // Angles change faster than range, so they get the spare probes. Too few take turns.
        const int spare = (k + s.frames) % (flanks - 2);
        const int turn = s.settings.probes < flanks ? k + s.frames * s.settings.probes % flanks
                         : k < flanks               ? k
                                                    : spare + spare / 2 * 2;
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

    s.describe(estimate);
    const Symmetric metric = s.array.metric(s.point());
    Point target;
    // The user also moves away from the target, before and after.
    double variance =
        metric.quadratic(s.each(&Motion::rate)) * hold * hold * (1.0 / 3 - aim * (1 - aim));
    for (int i = 0; i < s.motions.size(); ++i) {
        Motion motion = s.motions[i];
        motion.predict(s.settings.lead + aim * hold, 0);
        target[i] = motion.value;
        variance += s.array.free(i) ? metric.diagonal(i) * motion.variance : 0;
    }
    write_beam(s.array, s.diverging(s.array.at(target)), weights);
    if (estimate.detected) {
        finish(estimate, gain_after(variance) * quantisation_gain(s.array));
        estimate.explained = std::min(s.explained, 1.0);
    }
    return estimate;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/prior.h"

namespace gr::nfba::core {
namespace {

constexpr int nodes = 20;
/// Both are fitted: the chance of a user who hides in the noise if no link says how strong users
/// are, and the amplitude of the noise's own peaks.
constexpr double usually_hidden = 0.4, peaks_of_noise = 2.1;

double normal_cdf(double x) { return 0.5 * std::erfc(-x / std::sqrt(2.0)); }

/// The likelihood, over its peak, averaged over the amplitude and the common phase.
double amplitude_evidence(const LikelihoodPeak& peak, double z, double expected) {
    const auto over_phase = [&](double amplitude) {
        return peak.coherent ? 1 / std::sqrt(1 + 4 * pi * amplitude * z) : 1;
    };
    // Without a link, the amplitude is log-uniform over about 35 dB.
    const double unknown =
        std::sqrt(2 * pi * peak.amplitude_variance / (1 + z * z)) / 4 * over_phase(z);
    if (expected <= 0)
        return unknown;
    const double prior_variance = level_error * level_error * expected * expected;
    const double variance = peak.amplitude_variance + prior_variance, error = z - expected;
    const double known = std::sqrt(peak.amplitude_variance / variance) *
                         std::exp(-error * error / (2 * variance)) *
                         over_phase(expected + error * prior_variance / variance);
    return known + level_doubt * unknown;
}

/// The density of the sine of an angle that is uniform between two, if it is known to within
/// `blur`.
double sine_density(double sine, double blur, double low, double high) {
    const double inside = normal_cdf((high - sine) / blur) - normal_cdf((low - sine) / blur);
    return inside /
           (std::sqrt(std::max(1 - sine * sine, blur)) * (std::asin(high) - std::asin(low)));
}

/// The trace of the metric times the covariance, over the free coordinates.
double mean_phase_variance(const Space& array, Point point, const Symmetric& information) {
    const Symmetric m = array.metric(point);
    const Point columns[] = {{m.tt, m.tu, m.ty}, {m.tu, m.uu, m.uy}, {m.ty, m.uy, m.yy}};
    double trace = 0;
    for (int i = 0; i < 3; ++i)
        trace += array.free(i) ? information.solve(columns[i])[i] : 0;
    return trace;
}

} // namespace

Prior::Prior(const Settings& settings)
    : array_(settings.array(), settings.region.box()), region_(settings.region),
      least_u_(1 / std::max(region_.max_range_m(), 100 * array_.rayleigh_distance())),
      usual_coverage_(std::min(1.0, double(settings.codebook.beams()) / array_.elements())) {}

double Prior::range_chance(double near_m, double far_m) const {
    const double low = region_.min_range_m(), high = region_.max_range_m();
    near_m = std::clamp(near_m, low, high), far_m = std::clamp(far_m, near_m, high);
    return array_.coordinates() == 2 ? (far_m - near_m) / (high - low)
                                     : std::log(far_m / near_m) / std::log(high / low);
}

double Prior::range_density(double range_m) const {
    const double low = region_.min_range_m(), high = region_.max_range_m();
    return 1 / (array_.coordinates() == 2 ? high - low : range_m * std::log(high / low));
}

double Prior::theta_density(double theta, double blur) const {
    return sine_density(theta, blur, region_.min_theta(), region_.max_theta()) + region_doubt;
}

double Prior::direction_density(Point point, double blur, double blur_y) const {
    if (array_.coordinates() == 2)
        return theta_density(point.theta, blur);
    return sine_density(point.theta, blur, region_.min_theta(), region_.max_theta()) *
               sine_density(point.theta_y, blur_y, region_.min_theta_y(), region_.max_theta_y()) +
           region_doubt;
}

double Prior::range_evidence(const LikelihoodPeak& peak, double level) const {
    const double u = peak.point.u;
    return amplitude_evidence(peak, peak.amplitude, level * std::sqrt(peak.coverage) * u) *
           range_density(1 / u) / (u * u);
}

double Prior::hidden_chance(double level) const {
    if (level <= 0)
        return usually_hidden;
    constexpr int samples = 4;
    double chance = level_doubt;
    for (int i = 0; i < samples; ++i) {
        const double range = region_.max_range_m() -
                             (region_.max_range_m() - region_.min_range_m()) * (i + 0.5) / samples;
        const double height = std::sqrt(level * level * usual_coverage_ / (range * range) + 0.5);
        chance += normal_cdf((peaks_of_noise - height) * std::sqrt(2.0)) / samples;
    }
    return chance;
}

Point Prior::resolve_alias(Point point) const {
    const auto nearest = [](double sine, double pitch, double middle) {
        const double period = 2 / pitch;
        sine -= period * std::round((sine - middle) / period);
        const double other = sine - std::copysign(period, sine);
        return std::abs(sine) > 1 && std::abs(other) <= 1 ? other : sine;
    };
    point.theta =
        nearest(point.theta, array_.pitch(), (region_.min_theta() + region_.max_theta()) / 2);
    if (array_.rows() > 1)
        point.theta_y = nearest(point.theta_y, array_.row_pitch(),
                                (region_.min_theta_y() + region_.max_theta_y()) / 2);
    return point;
}

// Laplace's method, with no error beyond the size of the box.
PosteriorMode Prior::weigh_in_box(const LikelihoodPeak& peak, const Symmetric& information,
                                  double level) const {
    const Box& box = *array_.box();
    const simd::Tangents tangents = array_.tangents(peak.point);
    const auto variance = [&](auto slope) {
        const Point gradient{slope(tangents[0]), slope(tangents[1]), slope(tangents[2])};
        return dot(gradient, information.solve(gradient));
    };
    double share = 1 / std::sqrt(information.determinant());
    for (int axis = 0; axis < 3; ++axis)
        share *= array_.free(axis) ? std::sqrt(2 * pi) / (box.high[axis] - box.low[axis])
                                   : std::sqrt(information.diagonal(axis));
    const double u = peak.point.u,
                 u_variance = variance([](const simd::Tangent& t) { return t.u; });
    const double evidence =
        amplitude_evidence(peak, peak.amplitude, level * std::sqrt(peak.coverage) * u);
    return {peak,
            peak.point,
            peak.log_ratio + std::log(std::min(share, 1.0) * evidence + 1e-300),
            variance([](const simd::Tangent& t) { return t.direction[0]; }),
            u_variance,
            std::sqrt(u_variance) / (u * u),
            seems_plane(u, std::sqrt(u_variance)),
            variance([](const simd::Tangent& t) { return t.direction[1]; }),
            mean_phase_variance(array_, peak.point, information)};
}

// Integrates over u by quadrature, and over the direction by Laplace's method.
PosteriorMode Prior::weigh(const LikelihoodPeak& peak, double level, bool in_range) const {
    const Symmetric metric = array_.metric(peak.point);
    // A peak of magnitudes can be flat on top, and then
    // falls with the fourth power, within a variance of a few times 1 / amplitude.
    const double least = std::max(least_information, peak.coherent ? 0 : peak.amplitude / 4);
    const Symmetric whole = peak.information + metric * least;
    if (array_.box())
        return weigh_in_box(peak, whole, level);
    const Symmetric information = whole.without_third();
    const double tilt = information.tu / information.tt;
    const double u_precision = information.uu - information.tu * tilt;
    const double u_std = 1 / std::sqrt(u_precision), theta_std = 1 / std::sqrt(information.tt);
    const double reach = level * std::sqrt(peak.coverage);

    double mass = 0, sum_u = 0, sum_uu = 0, sum_r = 0, sum_rr = 0;
    const double low = std::max(1 / region_.max_range_m(), peak.point.u - 5 * u_std),
                 high = std::min(1 / region_.min_range_m(), peak.point.u + 5 * u_std);
    if (in_range && low < high) {
        const double step = std::log(high / low) / nodes, ratio = std::exp(step);
        const double density = step * range_density(1);
        double u = low * std::sqrt(ratio);
        for (int i = 0; i < nodes; ++i, u *= ratio) {
            const double fall = u_precision * (u - peak.point.u) * (u - peak.point.u) / 2;
            const double r = 1 / u;
            const double weight =
                density * (array_.coordinates() == 2 ? std::min(r, region_.max_range_m()) : 1) *
                std::exp(-fall) * amplitude_evidence(peak, peak.amplitude, reach * u);
            mass += weight;
            sum_u += weight * u, sum_uu += weight * u * u;
            sum_r += weight * r, sum_rr += weight * r * r;
        }
    }

    PosteriorMode mode{peak, peak.point, 0, 0, u_std * u_std, 0, seems_plane(peak.point.u, u_std)};
    const double outside =
        region_doubt * std::min(1.0, std::sqrt(2 * pi) * u_std * region_.min_range_m()) *
        amplitude_evidence(peak, peak.amplitude, 0) * (level > 0 ? level_doubt : 1);
    if (mass > outside) {
        mode.point.u = sum_u / mass;
        mode.u_variance = std::max(sum_uu / mass - mode.point.u * mode.point.u, 0.0);
        const double r = 1 / mode.point.u;
        mode.range_std_m = std::sqrt(std::max(sum_rr / mass - 2 * r * sum_r / mass + r * r, 0.0));
    } else {
        mode.point.u = std::max(peak.point.u, least_u_);
        mode.range_std_m = u_std / (mode.point.u * mode.point.u);
    }
    const double shift = tilt * (peak.point.u - mode.point.u);
    mode.point.theta = std::clamp(peak.point.theta + shift, -1.0, 1.0);
    mode.theta_variance = theta_std * theta_std + tilt * tilt * mode.u_variance;

    mode.phase_variance = metric.tt * mode.theta_variance + metric.uu * mode.u_variance;
    double volume = std::sqrt(2 * pi) * theta_std;
    if (array_.coordinates() == 3) {
        const double follows =
            (tilt * whole.ty - whole.uy) / whole.yy; // theta_y, for each unit of u
        mode.point.theta_y += follows * (mode.point.u - peak.point.u);
        mode.point = array_.keep(mode.point);
        mode.theta_y_variance = 1 / whole.yy + std::pow(theta_std * whole.ty / whole.yy, 2) +
                                follows * follows * mode.u_variance;
        mode.phase_variance = mean_phase_variance(array_, peak.point, whole);
        volume *= std::sqrt(2 * pi / whole.yy);
    }

    const double blur = std::sqrt(mode.theta_variance), blur_y = std::sqrt(mode.theta_y_variance);
    mode.log_mass =
        peak.log_ratio +
        std::log((mass + outside) * volume * direction_density(mode.point, blur, blur_y) + 1e-300);
    const auto pull_in = [](double& sine, double low, double high, double error) {
        if (const double inside = std::clamp(sine, low, high); std::abs(inside - sine) < 4 * error)
            sine = inside;
    };
    pull_in(mode.point.theta, region_.min_theta(), region_.max_theta(), blur);
    pull_in(mode.point.theta_y, region_.min_theta_y(), region_.max_theta_y(), blur_y);
    return mode;
}

void Prior::add(const LikelihoodPeak& peak, double level, PosteriorModes& modes) const {
    for (int i = 0; i < modes.size(); ++i) {
        if (array_.phase_variance(modes[i].peak.point, peak.point) > 0.1)
            continue;
        if (modes[i].peak.log_ratio > peak.log_ratio - 0.5)
            return;
        std::move(modes.begin() + i + 1, modes.end(), modes.begin() + i);
        modes.pop_back();
        break;
    }
    const PosteriorMode mode = weigh(peak, level);
    if (std::isfinite(mode.log_mass) && std::isfinite(mode.point.theta + mode.point.u))
        modes.rank(mode, max_modes, heavier);
}

} // namespace gr::nfba::core

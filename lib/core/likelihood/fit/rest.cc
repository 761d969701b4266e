// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/rest.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A prior: a white rest is as likely as a further path, and log-uniform from -20 to 3 dB.
constexpr double least_rest = 0.01, most_rest = 2;
/// Beams that overlap as a calibrated or an oversampled sweep's do need no more steps than this.
constexpr int most_steps = 12;
/// Stein's estimate is noisy where little of the rest is kept. Fitted.
constexpr double most_correction = 0.2;

} // namespace

Rest::Rest(Sensing& sensing)
    : sensing_(sensing),
      complete_(sensing.unitary() ||
                (sensing.array().half_wave() &&
                 int(sensing.codebook().dft_indices().size()) == sensing.array().elements())),
      shrunk_(sensing.capacity()), fitted_(shrunk_.size()), rest_(sensing.array().elements()),
      left_(rest_.size()), step_(rest_.size()), image_(rest_.size()) {}

double Rest::noise_ceiling(const cfloat* data) {
    const int elements = int(rest_.size());
    if (!complete_ || sensing_.probes() || elements < few_measurements)
        return INFINITY;
    sensing_.back_project(data, image_.data());
    double sum = 0, squares = 0;
    for (const cfloat value : image_)
        sum += std::norm(value), squares += std::norm(value) * std::norm(value);
    // For a constant modulus S in noise, the powers have mean S + n and variance 2 S n + n^2. Their
    // deviation is raised by three of its standard errors.
    const double mean = sum / elements, margin = 1 + significant / std::sqrt(elements);
    const double high = std::max(squares / elements - mean * mean, 0.0) * margin * margin;
    return high < mean * mean ? mean - std::sqrt(mean * mean - high) : INFINITY;
}

// Conjugate gradients on (B^H B + damping) r = (1 + damping) B^H s. For a white rest this is the
// posterior mean with any codebook, and for orthogonal beams it is B^H s.
void Rest::to_elements(double damping) {
    const int elements = int(rest_.size());
    sensing_.from_measurements(shrunk_.data(), fitted_.data());
    sensing_.back_project(fitted_.data(), rest_.data());
    if (sensing_.unitary() && !sensing_.probes())
        return;
    step_ = left_ = rest_;
    std::fill(rest_.begin(), rest_.end(), cfloat());
    const float start = simd::energy(left_.data(), elements);
    float left = start;
    for (int round = 0; round < most_steps && left > least_residual * start; ++round) {
        sensing_.project(step_.data(), fitted_.data());
        sensing_.back_project(fitted_.data(), image_.data());
        simd::add_scaled(step_.data(), float(damping), elements, image_.data());
        const float length = left / simd::dot(step_.data(), image_.data(), elements).real();
        simd::add_scaled(step_.data(), length * float(1 + damping), elements, rest_.data());
        simd::add_scaled(image_.data(), -length, elements, left_.data());
        const float before = left;
        left = simd::energy(left_.data(), elements);
        for (int n = 0; n < elements; ++n)
            step_[n] = left_[n] + step_[n] * (left / before);
    }
}

void Rest::collect(const Spread& spread, const Sweep& sweep, Posterior& posterior) {
    const int elements = int(rest_.size());
    const double noise = spread.noise();
    double kept = 0, excess = 1e-30, squared_excess = 1e-30;
    for (int m = 0; m < sweep.count; ++m) {
        const double above = std::max(spread.variance()[m] - noise, 0.0);
        const double share = above / (above + noise);
        shrunk_[m] = posterior.misfit[m] * float(share);
        kept += share, excess += above, squared_excess += above * above;
    }
    // What real beams barely see is not worth amplifying.
    to_elements(std::clamp(noise * excess / squared_excess, beam_error, 1 / beam_error));
    simd::add_scaled(rest_.data(), 1, elements, posterior.channel.data());

    // What stays unknown is the noise that was kept, or the part of a white rest that no beam saw.
    const double white = (spread.typical() - noise) * elements;
    const double unknown = std::max(kept * noise * std::min(1.0, double(elements) / sweep.count),
                                    white - simd::energy(rest_.data(), elements));
    posterior.energy = simd::energy(posterior.channel.data(), elements) + unknown;
    if (complete_ && spread.white() && !sensing_.probes())
        simd::add_scaled(posterior.channel.data(),
                         float(beyond_gaussian(posterior, kept / sweep.count, noise)), elements,
                         posterior.channel.data());
}

// Phase errors are no Gaussian rest: they keep the magnitudes even, so a beam collects more.
// Stein's lemma gives how much more of any white rest, from the part that was shrunk away.
double Rest::beyond_gaussian(const Posterior& posterior, double share, double noise) const {
    double gaussian = 1e-30, more = 0;
    for (size_t n = 0; n < rest_.size(); ++n) {
        const cfloat mean = posterior.channel[n];
        const double size = std::sqrt(std::norm(mean) + least_rest * share * share * noise);
        gaussian += size;
        more +=
            (std::real(std::conj(mean) * rest_[n]) * (1 / share - 1) - share * noise / 2) / size;
    }
    return std::clamp(more / gaussian, -most_correction, most_correction);
}

double beyond_the_link(const Sensing& sensing, const Levels& levels, double noise) {
    const double allowed = levels.noise * (1 + significant / std::sqrt(sensing.beams()));
    return levels.noise > 0 ? std::max(noise - allowed, 0.0) * sensing.array().elements() : 0;
}

// The mean of the gain 1 / sqrt(1 + rest), over the prior's rests that the noise has room for.
double hidden_in_the_noise(const Sensing& sensing, const Sweep& sweep, const Spread& spread,
                           double energy) {
    const double seen = spread.white() ? spread.mean() : spread.typical();
    if (sweep.levels.noise > 0 && sweep.levels.noise <= 2 * seen)
        return 0;
    const double most =
        std::clamp(seen * sensing.array().elements() / (energy + 1e-30), least_rest, most_rest);
    const double rest_chance = std::exp(log_prior_of_path);
    const double density = rest_chance / std::log(most_rest / least_rest);
    const auto integral = [](double rest) { return -2 * std::asinh(1 / std::sqrt(rest)); };
    const double gain = (1 - rest_chance + density * (integral(most) - integral(least_rest))) /
                        (1 - rest_chance + density * std::log(most / least_rest));
    return energy * (1 / (gain * gain) - 1);
}

} // namespace gr::nfba::core

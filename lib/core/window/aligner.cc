// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include "simd/vectors.h"
#include "simd/window.h"
#include "model/statistics.h"
#include "model/width.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::nfba::core {
namespace {

/// Sweep energy over channel energy. Off half-wave spacing, the beams overlap or see grating lobes.
double energy_gain(const Array& array, const Region& region) {
    if (array.half_wave())
        return 1;
    constexpr int samples = 64;
    const double period = 2 / array.pitch();
    double lobes = 0;
    for (int i = 0; i < samples; ++i) {
        const double theta =
            region.min_theta() + (region.max_theta() - region.min_theta()) * (i + 0.5) / samples;
        lobes += 1 + std::floor((1 - theta) / period) + std::floor((1 + theta) / period);
    }
    return lobes / samples / array.pitch();
}

} // namespace

WindowAligner::WindowAligner(const Settings& settings)
    : settings_(settings), as_published_(settings.method == Method::coarse_paper ||
                                         settings.method == Method::fine_paper) {
    require(uses_window(settings.method),
            "method must be coarse, fine, coarse-paper or fine-paper, not '",
            method_name(settings.method), "'");
    settings.validate();
    const Array& array = settings.array();
    const Region& region = settings.region;
    const int elements = array.elements();
    window_size_ = core::window_size(array, region.min_range_m(), settings.epsilon);
    margin_ = window_size_ / 2;
    energy_gain_ = energy_gain(array, region);
    asymmetry_weight_ = float(settings.asymmetry_weight.value_or(
        as_published_ ? settings.link->tx_power() / std::pow(10, 1.5) : 1));

    const auto& swept = settings.codebook.dft_indices();
    const auto [lowest, highest] = std::minmax_element(swept.begin(), swept.end());
    first_centre_ = std::max(*lowest, as_published_ ? 0 : nearest_beam(array, region.min_theta()));
    last_centre_ =
        std::min(*highest, as_published_ ? elements : nearest_beam(array, region.max_theta()));
    require(first_centre_ <= last_centre_, "codebook must have a beam inside sector_deg");
    in_order_ = int(swept.size()) == elements && std::is_sorted(swept.begin(), swept.end());

    measured_.resize(swept.size());
    power_.assign(elements + 2 * margin_, 1);
    cumulative_.resize(power_.size() + 1 + simd::padding);
    spread_.resize(elements + simd::padding);
    for (int m = 0; m < elements; ++m)
        spread_[m] = float(spread(array, array.dft_theta(m)));

    // Noise must fail the test in every window, at whatever width its energy suggests.
    const double chance = settings.false_alarm / (last_centre_ - first_centre_ + 1);
    for (int width = 1; width <= window_size_; width += 2) {
        least_energy_.push_back(float(noise_energy_quantile(width, chance)));
        // The share guards against an understated noise, where enough beams are left to tell.
        const bool comparable = elements >= 32 && 2 * width <= elements;
        least_share_.push_back(comparable ? float(noise_share_quantile(width, elements, chance))
                                          : 0);
    }

    if (settings.network && uses_network(settings.method)) {
        require(settings.network->inputs() >= window_size_, "model takes windows of up to ",
                settings.network->inputs(), " beams, but this array and range need ", window_size_);
        input_.resize(window_size_);
        probabilities_.resize(window_size_);
        scratch_ = settings.network->make_scratch();
    }
}

// Powers are kept in units of the noise, with a wrapped margin at each end.
bool WindowAligner::load(const cfloat* sweep) {
    const int elements = settings_.array().elements(), beams = settings_.codebook.beams();
    const float scale = float(1 / std::sqrt(settings_.link->noise_power()));
    float* power = power_.data() + margin_;
    const float energy = simd::power(sweep, scale, beams, in_order_ ? power : measured_.data());
    if (!(energy > 0 && energy < 1e30f))
        return false;
    if (!in_order_)
        for (int m = 0; m < beams; ++m)
            power[settings_.codebook.dft_indices()[m]] = measured_[m];
    std::copy_n(power + elements - margin_, margin_, power - margin_);
    std::copy_n(power, margin_, power + elements);
    energy_ = double(energy) + elements - beams;
    return true;
}

// `excess` is the paper's E_y times the transmit SNR: energy over the noise's, in units of noise.
double WindowAligner::range_from(double excess) const {
    const Array& array = settings_.array();
    const double signal = excess * excess / (1 + std::sqrt(1 + excess * excess));
    const double channel_energy =
        signal * settings_.link->noise_power() / (settings_.link->tx_power() * energy_gain_);
    return std::clamp(array.path_gain(1) * std::sqrt(array.elements() / channel_energy),
                      settings_.region.min_range_m(), settings_.region.max_range_m());
}

double WindowAligner::range_from_energy() const {
    return range_from(energy_ - settings_.array().elements());
}

Estimate WindowAligner::window_at(int centre, double range_m) const {
    Estimate estimate;
    estimate.theta = settings_.array().dft_theta(centre);
    estimate.range_m = range_m;
    estimate.window_centre = centre;
    estimate.window_half_width = std::min(
        margin_, half_width(settings_.array(), estimate.theta, range_m, settings_.epsilon));
    estimate.method = as_published_ ? Method::coarse_paper : Method::coarse;
    return estimate;
}

Estimate WindowAligner::best_window(double range_m) {
    simd::cumulative_sum(power_.data(), int(power_.size()), cumulative_.data());
    const int centre =
        simd::best_centre({cumulative_.data() + margin_, spread_.data(), float(1 / range_m),
                           float(tail(settings_.array().pitch(), settings_.epsilon)), margin_,
                           asymmetry_weight_, first_centre_, last_centre_});
    return window_at(centre, range_m);
}

// A weak user's energy drowns in the noise of all N beams, but not in that of its own window.
Estimate WindowAligner::second_look(Estimate estimate) {
    const int elements = settings_.array().elements();
    if (settings_.method != Method::fine || energy_ - elements > 6 * std::sqrt(elements))
        return estimate;
    const auto range_in = [&](const Estimate& window) {
        const int width = 2 * window.window_half_width + 1;
        const float* power = window_power(window);
        return range_from(std::max(std::accumulate(power, power + width, 0.f) - float(width), 0.f));
    };
    estimate = best_window(range_in(estimate));
    estimate.range_m = range_in(estimate);
    return estimate;
}

// A few beams beyond the window show `fine` the side lobes and the noise.
Estimate WindowAligner::with_context(Estimate window) const {
    if (!as_published_)
        window.window_half_width = std::min(window.window_half_width + 3, margin_);
    return window;
}

const float* WindowAligner::window_power(const Estimate& estimate) const {
    return power_.data() + margin_ + estimate.window_centre - estimate.window_half_width;
}

Estimate WindowAligner::network_input(const cfloat* sweep, float* out) {
    require(load(sweep), "sweep must be finite and not all zeros");
    const Estimate window = with_context(second_look(best_window(range_from_energy())));
    features(window, out);
    return window;
}

void WindowAligner::features(const Estimate& estimate, float* out) const {
    const int width = 2 * estimate.window_half_width + 1;
    const float* power = window_power(estimate);
    const float peak = std::max(*std::max_element(power, power + width), 1e-30f);
    for (int i = 0; i < width; ++i)
        out[i] = as_published_ ? power[i] / peak : std::sqrt(power[i] / peak);
    std::fill(out + width, out + window_size_, 0.f);
}

void WindowAligner::apply_network(Estimate& estimate) {
    const Estimate window = with_context(estimate);
    const int half = window.window_half_width, width = 2 * half + 1;
    features(window, input_.data());
    settings_.network->forward(input_.data(), width, probabilities_.data(), scratch_);
    const float* p = probabilities_.data();

    // The mean of two separate peaks points at neither, so `fine` averages around the higher.
    const int mode = int(std::max_element(p, p + width) - p);
    const int first = as_published_ ? 0 : std::max(0, mode - 1);
    const int last = as_published_ ? width - 1 : std::min(width - 1, mode + 1);
    double mass = 0, mean = 0;
    for (int i = first; i <= last; ++i)
        mass += p[i], mean += double(p[i]) * i;
    mean /= mass;

    // Labels split between two beams carry a variance that is no uncertainty.
    const double fraction = mean - std::floor(mean);
    network_variance_ = as_published_ ? 1.0 / 12 : -fraction * (1 - fraction);
    for (int i = 0; i < width; ++i)
        network_variance_ += p[i] * (i - mean) * (i - mean);

    network_variance_ /= 2; // Matches the errors seen in simulation.

    const double theta = settings_.array().dft_theta(estimate.window_centre - half + mean);
    estimate.theta = theta - 2 * std::round(theta / 2);
    estimate.method = settings_.method;
}

Estimate WindowAligner::finish(Estimate estimate, cfloat* weights) const {
    if (std::isnan(estimate.theta)) {
        estimate = Estimate();
        estimate.method = settings_.method;
        settings_.array().focus(0, INFINITY, weights);
    } else {
        assess(estimate);
        estimate.position_m =
            to_position(settings_.array(), {estimate.theta, 1 / estimate.range_m});
        settings_.array().focus(estimate.theta, estimate.range_m, weights);
    }
    return estimate;
}

Estimate WindowAligner::align(const cfloat* sweep, cfloat* weights) {
    const bool refine = uses_network(settings_.method);
    require(!refine || settings_.network, "model is needed by the fine methods");
    if (!load(sweep))
        return finish({}, weights);
    Estimate estimate = best_window(range_from_energy());
    if (refine)
        apply_network(estimate = second_look(estimate));
    return finish(estimate, weights);
}

double WindowAligner::estimate_range(const cfloat* sweep) {
    return load(sweep) ? range_from_energy() : not_a_number;
}

Estimate WindowAligner::coarse(const cfloat* sweep, double range_m, cfloat* weights) {
    const bool usable = range_m >= 1e-6 && range_m <= 1e9 && load(sweep);
    return finish(usable ? best_window(range_m) : Estimate(), weights);
}

Estimate WindowAligner::fine(const cfloat* sweep, double range_m, int centre, cfloat* weights) {
    require(!scratch_.empty(), "the fine stage needs method fine or fine-paper, and a model");
    if (!(range_m >= 1e-6 && range_m <= 1e9 && centre >= 0 &&
          centre < settings_.array().elements() && load(sweep)))
        return finish({}, weights);
    Estimate estimate = second_look(window_at(centre, range_m));
    apply_network(estimate);
    return finish(estimate, weights);
}

} // namespace gr::nfba::core

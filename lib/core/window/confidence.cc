// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/window_aligner.h>

#include "likelihood/finish.h"

#include <algorithm>
#include <cmath>

namespace gr::nfba::core {

// The paper gives no detector or error model; docs/methods.md states this one.
void WindowAligner::assess(Estimate& estimate) const {
    const Array& array = settings_.array();
    const int half = estimate.window_half_width, width = 2 * half + 1, elements = array.elements();
    const float* power = window_power(estimate) + half;
    float energy = 0, moment = 0, inertia = 0;
    for (int l = -half; l <= half; ++l) {
        energy += power[l];
        moment += float(l) * power[l];
        inertia += float(l * l) * std::max(2 * power[l] - 1, 1.f);
    }
    estimate.detected = energy > least_energy_[half] && energy > least_share_[half] * energy_;
    const float signal = std::max(energy - float(width), 1e-3f);
    estimate.snr_db = 10 * std::log10(signal / float(energy_gain_));
    estimate.strength = std::sqrt(signal / energy_gain_ * settings_.link->noise_power());

    // Pointing error in beams: the network's own, or the offset to the energy's centroid.
    float variance = float(std::max(network_variance_, 1e-3));
    if (!uses_network(estimate.method)) {
        const float offset = moment / signal;
        variance = 0.04f + offset * offset + inertia / signal / signal;
    }
    variance = std::min(variance, float(width * width) / 12);
    estimate.theta_std = 2 * std::sqrt(variance) / float(elements);
    const float noise_variance = float(elements) + 2 * signal;
    const float range_error = std::min(1.f, std::sqrt(noise_variance) / (2 * signal));
    estimate.range_std_m = estimate.range_m * range_error;
    estimate.far_field = estimate.range_m >= array.rayleigh_distance();

    const float pitch = float(array.pitch());
    const float defocus = float(pi) / 2 * pitch * spread_[estimate.window_centre] /
                          float(estimate.range_m) * range_error;
    const float sharpness =
        1 / std::sqrt((1 + 3.3f * variance * pitch * pitch) * (1 + 0.09f * defocus * defocus));
    // Energy outside the window, beyond what noise explains, belongs to paths that the beam misses.
    const float missed = std::max(0.f, float(energy_) - energy - float(elements - width) -
                                           2 * std::sqrt(float(elements)));
    const float surprise = signal - float(width) * std::log(1 + signal / float(width));
    const float rivals = float(last_centre_ - first_centre_ + 1) / float(width);
    estimate.explained = signal / (signal + missed);
    double gain =
        sharpness * std::sqrt(signal / (signal + missed)) / (1 + rivals * std::exp(-surprise));
    if (!estimate.detected && energy > least_energy_[half])
        gain *= energy / energy_;
    core::finish(estimate, gain);
}

} // namespace gr::nfba::core

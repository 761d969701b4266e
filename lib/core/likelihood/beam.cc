// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/beam.h"

#include "simd/vectors.h"

namespace gr::nfba::core {

BeamChooser::BeamChooser(const Array& array)
    : array_(array), waves_(size_t(most_lobes) * array.elements()) {}

double BeamChooser::choose(const Modes& modes, double elsewhere, cfloat* weights) {
    const int elements = array_.elements();
    const double top = modes[0].log_mass;
    double total = std::exp(std::min(std::log(elsewhere) - top, 30.0));
    // What a beam focused on each mode would earn from it.
    Few<float, most_lobes> worth;
    for (const Mode& mode : modes) {
        const double mass = std::exp(mode.log_mass - top);
        total += mass;
        const Symmetric metric = phase_metric(array_, mode.point.theta);
        if (mass > 0.02 && !worth.full())
            worth.push_back(float(
                mass * gain_after(metric.tt * mode.theta_variance + metric.uu * mode.u_variance)));
    }
    array_.focus(modes[0].point.theta, 1 / modes[0].point.u, weights);
    if (worth.size() == 1)
        return worth[0] / total * quantisation_gain(array_);

    const auto wave = [&](int i) { return &waves_[size_t(i) * elements]; };
    std::array<cfloat, most_lobes> response;
    for (int i = 0; i < worth.size(); ++i)
        array_.steering(modes[i].point.theta, 1 / modes[i].point.u, wave(i));
    // Summing the waves in the phases that the beam gives them never lowers the expected gain.
    for (int round = 0;; ++round) {
        double expected = 0;
        for (int i = 0; i < worth.size(); ++i) {
            response[i] = simd::dot(wave(i), weights, elements) + 1e-9f;
            expected += worth[i] * std::sqrt(std::norm(response[i]));
        }
        if (round == 2)
            return std::min(1.0, expected / total);
        std::fill_n(weights, elements, cfloat());
        for (int i = 0; i < worth.size(); ++i)
            simd::add_scaled(wave(i), worth[i] * response[i] / std::sqrt(std::norm(response[i])),
                             elements, weights);
        array_.quantise(weights);
    }
}

} // namespace gr::nfba::core

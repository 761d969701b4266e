// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/beam.h"

#include "simd/vectors.h"

#include <utility>

namespace gr::nfba::core {

BeamChooser::BeamChooser(const Array& array)
    : array_(array), waves_(size_t(max_lobes) * array.elements()) {}

double BeamChooser::choose(Point best, const Lobes& lobes, double elsewhere, cfloat* weights) {
    const int elements = array_.elements();
    const auto wave = [&](int i) { return &waves_[size_t(i) * elements]; };
    const double top = lobes[0].log_mass;
    double total = std::exp(std::min(std::log(elsewhere) - top, 30.0));
    Few<float, max_lobes> worth; // what a beam focused on each lobe would earn from it
    for (const Lobe& lobe : lobes) {
        const double mass = std::exp(lobe.log_mass - top);
        total += mass;
        if (mass > 0.01) {
            array_.steering(lobe.point.theta, 1 / lobe.point.u, wave(worth.size()));
            worth.push_back(float(mass * gain_after(lobe.phase_variance)));
        }
    }

    std::array<cfloat, max_lobes> pull;
    const auto expected_gain = [&] {
        double sum = 0;
        for (int i = 0; i < worth.size(); ++i) {
            const cfloat response = simd::dot(wave(i), weights, elements) + 1e-9f;
            const float size = std::sqrt(std::norm(response));
            pull[i] = response * (worth[i] / size);
            sum += worth[i] * size;
        }
        return std::min(1.0, sum / total);
    };
    array_.focus(best.theta, 1 / best.u, weights);
    const double focused = expected_gain();
    double gain = focused;
    // Summing the waves in the phases that the beam gives them never lowers the expected gain.
    for (int round = 0; round < 5 && worth.size() > 1; ++round) {
        std::fill_n(weights, elements, cfloat());
        for (int i = 0; i < worth.size(); ++i)
            simd::add_scaled(wave(i), pull[i], elements, weights);
        array_.quantise(weights);
        const double before = std::exchange(gain, expected_gain());
        if (gain < before * 1.0003)
            break;
    }
    if (gain >= focused * 1.002)
        return gain;
    array_.focus(best.theta, 1 / best.u, weights);
    return focused;
}

} // namespace gr::nfba::core

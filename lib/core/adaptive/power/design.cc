// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/design.h"

#include "likelihood/constants.h"
#include "simd/vectors.h"

namespace gr::nfba::core {

Prospect prospect(const Controls& controls, const PowerPosterior& posterior,
                  const Pattern& pattern) {
    const Draw& mean = posterior.mean;
    const cfloat phase = phase_of(controls.response(pattern, mean.h.data(), mean.fixed));
    const double count = double(posterior.draws.size());
    Prospect sum;
    for (const auto& [h, fixed] : posterior.draws) {
        const double own = std::abs(controls.response(pattern, h.data(), fixed));
        const double best =
            std::abs(controls.response(controls.climb(h.data(), fixed, phase), h.data(), fixed));
        sum.share += own / std::max({own, best, 1e-30}) / count;
        sum.gain += own / std::sqrt(simd::energy(h.data(), int(h.size())) + 1e-30) / count;
    }
    return sum;
}

std::vector<Pattern> design(const Controls& controls, const PowerPosterior& posterior,
                            const Pattern& anchor, double lean, int count) {
    const Draw& mean = posterior.mean;
    const std::vector<Draw>& draws = posterior.draws;
    const cfloat phase = phase_of(controls.response(anchor, mean.h.data(), mean.fixed));
    const int elements = int(mean.h.size());
    std::vector<cfloat> toward = controls.row(anchor);
    for (cfloat& value : toward)
        value = std::conj(value) * phase;
    const auto best_for = [&](const Draw& draw, double heat) {
        std::vector<cfloat> h = mean.h, error = draw.h;
        simd::add_scaled(h.data(), -1, elements, error.data());
        simd::add_scaled(error.data(), float(heat), elements, h.data());
        const double size = heat * std::sqrt(simd::energy(error.data(), elements));
        simd::add_scaled(toward.data(), float(lean * size), elements, h.data());
        return controls.steer(h.data(), phase);
    };
    // A coarse meter shows nothing of a few changed elements, so the errors are then exaggerated.
    const auto shows = [&](const Pattern& pattern) {
        const double expected = std::abs(controls.response(pattern, mean.h.data(), mean.fixed));
        double doubt = 0;
        for (const auto& [h, fixed] : draws)
            doubt += std::pow(std::abs(controls.response(pattern, h.data(), fixed)) - expected, 2);
        return doubt / double(draws.size()) > significant * posterior.noise_at(expected);
    };
    double heat = 1;
    while (heat < significant && !shows(best_for(draws[0], heat)))
        heat *= std::sqrt(2);
    std::vector<Pattern> patterns;
    for (int k = 0; k < count; ++k)
        patterns.push_back(best_for(draws[k % draws.size()], heat));
    return patterns;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/design.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A reading should be in doubt by this many times the noise's variance. Errors are exaggerated up
/// to about `most_heat` times for that; more did not help a meter with steps of 1 dB.
constexpr double least_signal = 3;
constexpr float most_heat = 3;

} // namespace

Prospect prospect(const Controls& controls, const PowerPosterior& posterior,
                  const Pattern& pattern) {
    const Draw& mean = posterior.mean();
    const cfloat phase = phase_of(controls.response(pattern, mean.h.data(), mean.fixed));
    const double count = double(posterior.draws().size());
    Prospect sum;
    for (const auto& [h, fixed] : posterior.draws()) {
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
    const Draw& mean = posterior.mean();
    const std::vector<Draw>& draws = posterior.draws();
    const int elements = int(mean.h.size());
    const cfloat phase = phase_of(controls.response(anchor, mean.h.data(), mean.fixed));
    std::vector<cfloat> toward = controls.row(anchor), error(elements);
    for (cfloat& value : toward)
        value = std::conj(value) * phase;

    const auto best_for = [&](const Draw& draw, float heat) {
        for (int n = 0; n < elements; ++n)
            error[n] = (draw.h[n] - mean.h[n]) * heat;
        std::vector<cfloat> h = mean.h;
        simd::add_scaled(error.data(), 1, elements, h.data());
        simd::add_scaled(toward.data(),
                         float(lean) * std::sqrt(simd::energy(error.data(), elements)), elements,
                         h.data());
        return controls.steer(h.data(), phase);
    };
    // A coarse meter shows nothing of a few changed elements, so the errors are then exaggerated.
    const auto shows = [&](const Pattern& pattern) {
        const double expected = std::abs(controls.response(pattern, mean.h.data(), mean.fixed));
        double doubt = 0;
        for (const auto& [h, fixed] : draws)
            doubt += std::pow(std::abs(controls.response(pattern, h.data(), fixed)) - expected, 2);
        return doubt / double(draws.size()) > least_signal * posterior.noise(expected);
    };
    float heat = 1;
    while (heat < most_heat && !shows(best_for(draws[0], heat)))
        heat *= 1.4f;

    std::vector<Pattern> patterns;
    for (int k = 0; k < count; ++k)
        patterns.push_back(best_for(draws[k % draws.size()], heat));
    return patterns;
}

} // namespace gr::nfba::core

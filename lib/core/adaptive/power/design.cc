// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/design.h"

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
    std::vector<Pattern> patterns;
    for (int k = 0; k < count; ++k) {
        std::vector<cfloat> h = draws[k % draws.size()].h, error = h;
        simd::add_scaled(mean.h.data(), -1, elements, error.data());
        simd::add_scaled(toward.data(),
                         float(lean * std::sqrt(simd::energy(error.data(), elements))), elements,
                         h.data());
        patterns.push_back(controls.steer(h.data(), phase));
    }
    return patterns;
}

} // namespace gr::nfba::core

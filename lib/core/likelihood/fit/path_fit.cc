// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/path_fit.h"

#include "simd/vectors.h"

namespace gr::nfba::core {

PathFit fit_at(Point point, const simd::Gram& g) {
    using cdouble = std::complex<double>;
    const double norm = std::max<double>(g.norm, 1e-12);
    const cdouble amplitude = cdouble(g.match) / norm;
    const cdouble cross[] = {g.cross[0], g.cross[1], g.cross[2]};
    const auto gradient = [&](int i) {
        return 2 * std::real(std::conj(amplitude) *
                             (cdouble(g.slope_match[i]) - std::conj(cross[i]) * amplitude));
    };
    // What is left of the slopes once the amplitude has absorbed all that it can.
    const auto projected = [&](int i, int j) {
        return g.slopes[i][j] - std::real(std::conj(cross[i]) * cross[j]) / norm;
    };
    const Symmetric shape{projected(0, 0), projected(0, 1), projected(1, 1),
                          projected(0, 2), projected(1, 2), projected(2, 2)};
    return {point,
            cfloat(amplitude),
            std::norm(amplitude) * norm,
            norm,
            {gradient(0), gradient(1), gradient(2)},
            shape.positive() * (2 * std::norm(amplitude))};
}

// Expectation-maximisation over the missing phases, with the Bessel functions of simd::rice.
PathFit fit_at(Point point, const simd::Model& model, cfloat* data,
               const std::vector<int>& phaseless, const cfloat* magnitudes, double noise) {
    const double norm = std::max(simd::energy(model.value, model.count), 1e-12f);
    double blind = 0, seen = 0;
    for (const int m : phaseless) {
        data[m] = 0;
        blind += std::norm(model.value[m]), seen += std::abs(model.value[m] * magnitudes[m]);
    }
    const cfloat match = simd::dot(model.value, data, model.count);
    const cfloat phase = std::polar(1.f, std::arg(match));
    const auto bessel_argument = [&](int m, double size) {
        return 2 * size * std::sqrt(std::norm(model.value[m] * magnitudes[m])) / noise;
    };
    // Amos's bound on I1 / I0, and below its integral.
    constexpr double root_at_zero = 1.5;
    const auto root = [](double x) { return std::sqrt(x * x + root_at_zero * root_at_zero); };
    const auto bessel_ratio = [&](double x) { return x / (0.5 + root(x)); };
    double size = (std::abs(match) + seen) / std::max(norm, blind);
    for (int round = 0; round < 3; ++round) {
        seen = 0;
        for (const int m : phaseless) {
            const double x = bessel_argument(m, size);
            seen += bessel_ratio(x) * x * noise / (2 * size + 1e-30);
        }
        size = (std::abs(match) + seen) / norm;
    }
    double explained = size * (2 * std::abs(match) - size * norm);
    for (const int m : phaseless) {
        const double x = bessel_argument(m, size), s = root(x);
        explained += noise * (s - root_at_zero - std::log((s + 0.5) / 2) / 2);
        data[m] = phase * std::polar(float(bessel_ratio(x)) * std::abs(magnitudes[m]),
                                     std::arg(model.value[m]));
    }
    PathFit fit = model.slope[0] ? fit_at(point, model, data) : PathFit{point, {}, 0, norm};
    fit.explained = std::max(explained, 0.0);
    return fit;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit.h"

namespace gr::nfba::core {

Fit fit_at(Point point, const simd::Model& model, const cfloat* data) {
    using cdouble = std::complex<double>;
    const simd::Gram g = simd::gram(model, data);
    const double norm = std::max<double>(g.norm, 1e-12);
    const cdouble amplitude = cdouble(g.match) / norm;
    const cdouble cross[] = {g.cross[0], g.cross[1]};
    const auto gradient = [&](int i) {
        return 2 * std::real(std::conj(amplitude) *
                             (cdouble(g.slope_match[i]) - std::conj(cross[i]) * amplitude));
    };
    // What is left of the slopes once the amplitude has absorbed all that it can.
    const auto projected = [&](int i, int j) {
        return g.slopes[i + j] - std::real(std::conj(cross[i]) * cross[j]) / norm;
    };
    Symmetric shape{std::max(projected(0, 0), 0.0), projected(0, 1),
                    std::max(projected(1, 1), 0.0)};
    const double bound = std::sqrt(shape.tt * shape.uu);
    shape.tu = std::clamp(shape.tu, -bound, bound);
    return {point, cfloat(amplitude),          std::norm(amplitude) * norm,
            norm,  {gradient(0), gradient(1)}, shape * (2 * std::norm(amplitude))};
}

} // namespace gr::nfba::core

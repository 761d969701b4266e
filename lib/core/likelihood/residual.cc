// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/residual.h"

#include "simd/vectors.h"
#include "simd/window.h"
#include "model/statistics.h"

namespace gr::nfba::core {

Residual::Residual(Sensing& sensing)
    : sensing_(sensing), measured_(sensing.capacity()), power_(sensing.capacity()),
      ordered_(std::max(sensing.beams(), sensing.array().elements())),
      sums_(sensing.array().elements() + 1) {
    // A false alarm costs only time: that of a fit to the magnitudes.
    constexpr double chance = 2e-3;
    const int beams = sensing.beams();
    for (int half = 1; 4 * half + 2 <= beams; half = 2 * half + 1) {
        const int width = 2 * half + 1;
        windows_.push_back({half, float(noise_share_quantile(width, beams, chance)),
                            float(noise_share_quantile(width, beams, chance * half / beams))});
    }
}

void Residual::load(const cfloat* in_fit_space) {
    sensing_.to_measurements(in_fit_space, measured_.data());
    energy_ = simd::power(measured_.data(), 1, sensing_.count(), power_.data());
}

bool Residual::clustered(int centre) {
    const int elements = sensing_.array().elements(), beams = sensing_.beams();
    const auto& indices = sensing_.codebook().dft_indices();
    std::fill(ordered_.begin(), ordered_.end(), 0.f);
    for (int m = 0; m < beams; ++m)
        ordered_[indices[m]] = power_[m];
    simd::cumulative_sum(ordered_.data(), elements, sums_.data());
    const float swept = sums_[elements];
    const auto within = [&](int middle, int half) {
        return sums_[std::min(middle + half + 1, elements)] - sums_[std::max(middle - half, 0)];
    };
    for (const Window& window : windows_) {
        if (within(centre, window.half_width) > window.share_here * swept)
            return true;
        for (int m = 0; m < elements; m += (window.half_width + 1) / 2)
            if (within(m, window.half_width) > window.share_anywhere * swept)
                return true;
    }
    const int probes = sensing_.probes();
    return probes && energy_ - swept > swept / beams * (probes + 4 * std::sqrt(probes));
}

bool Residual::lopsided(const cfloat* in_fit_space, const Fit& path) {
    if (!sensing_.unitary())
        return false;
    const int elements = sensing_.beams();
    const cfloat* wave = sensing_.value_in_fit_space(path.point).value;
    for (int length = elements / 3; length > elements / 32; length /= 2) {
        const double noise = energy_ / sensing_.count() * length / elements / 2;
        for (const int first : {0, elements - length}) {
            const cfloat match = simd::dot(wave + first, in_fit_space + first, length);
            if (-std::real(std::conj(path.amplitude) * match) >
                2.8 * std::abs(path.amplitude) * std::sqrt(noise))
                return true;
        }
    }
    return false;
}

double Residual::unexplained(const cfloat* in_fit_space, const Fit& strongest,
                             const Levels& levels) {
    const int count = sensing_.count(), beams = sensing_.beams();
    // Each estimate of the noise is raised by three of its standard errors.
    const double margin = 1 + 3 / std::sqrt(beams);
    double noise = levels.noise > 0 ? levels.noise * margin : INFINITY;

    // Other paths fill few beams, and leave the median alone.
    std::copy_n(power_.begin(), beams, ordered_.begin());
    std::nth_element(ordered_.begin(), ordered_.begin() + beams / 2, ordered_.begin() + beams);
    noise = std::min(noise, ordered_[beams / 2] / std::log(2.0) * margin);

    // Element phase errors are white like noise, but they leave the elements' magnitudes alone.
    if (sensing_.unitary()) {
        const cfloat* wave = sensing_.on_centre(strongest.point, beams).value;
        double sum = 0, squares = 0;
        for (int n = 0; n < beams; ++n) {
            const float power = std::norm(in_fit_space[n] + strongest.amplitude * wave[n]);
            sum += power, squares += double(power) * power;
        }
        // For a constant modulus S in noise, the powers have mean S + n and variance 2 S n + n^2.
        const double mean = sum / beams, variance = std::max(squares / beams - mean * mean, 0.0);
        const double high = variance * margin * margin;
        if (high < mean * mean)
            noise = std::min(noise, mean - std::sqrt(mean * mean - high));
    }
    return std::max(0.0, energy_ - count * noise);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/measurement/sweep.h"

namespace gr::nfba::core {

Levels Levels::of(const Settings& settings, const Reception& reception, double scale) {
    Levels levels;
    if (const auto& link = settings.link) {
        const Array& array = settings.array();
        levels = {scale * std::sqrt(link->tx_power() * array.elements()) * array.path_gain(1),
                  scale * scale * link->noise_power()};
    }
    // Far outside these bounds, the noise would overflow single precision, and says no more.
    if (const double noise = reception.noise_power; noise > 0 && std::isfinite(noise))
        levels = {levels.amplitude, std::clamp(scale * scale * noise, 1e-12, 1e6), true};
    levels.unchecked = reception.unchecked;
    return levels;
}

bool Sweep::hopeless(double explained, double cost) const {
    const double noise = std::max(energy - explained, least_residual * energy) / count;
    // A path could be in any beam, so that is the least that its position costs.
    return -count * (1 + std::log(noise)) - cost - std::log(count) <
           to_beat + std::log(least_belief);
}

double scale_to_unit_power(const cfloat* values, int count) {
    double energy = 0;
    for (int m = 0; m < count; ++m)
        energy += std::norm(std::complex<double>(values[m]));
    return energy > 0 && std::isfinite(energy) ? std::sqrt(count / energy) : 0;
}

} // namespace gr::nfba::core

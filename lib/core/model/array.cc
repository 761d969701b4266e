// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/array.h>
#include <gnuradio/nfba/core/require.h>

#include "simd/wave.h"

#include <cmath>

namespace gr::nfba::core {
namespace {

bool within(double value, double low, double high) { return value >= low && value <= high; }

void check_point(double theta, double range_m) {
    require(within(theta, -1, 1), "theta must be from -1 to 1, not ", theta);
    require(range_m >= 1e-9, "range_m must be positive, not ", range_m);
}

} // namespace

Array::Array(int elements, double frequency, std::optional<double> spacing, double speed,
             int phase_bits)
    : elements_(elements), frequency_(frequency), spacing_(spacing.value_or(speed / frequency / 2)),
      speed_(speed), phase_bits_(phase_bits) {
    require(elements >= min_elements && elements <= max_elements, "elements must be from ",
            min_elements, " to ", max_elements, ", not ", elements);
    require(within(frequency, 1, 1e16), "frequency must be from 1 to 1e16 Hz, not ", frequency);
    require(within(speed, 1e-3, 1e9), "speed must be from 0.001 to 1e9 m/s, not ", speed);
    require(within(pitch() / 2, 0.01, 100), "spacing must be in metres, from 0.01 to 100 times ",
            "the wavelength of ", wavelength(), " m, not ", spacing_);
    require(phase_bits >= 0 && phase_bits <= 16,
            "phase_bits must be from 1 to 16, or unset for continuous phase, not ", phase_bits);
}

// The tolerance is a phase error of 0.002 rad at the end of the array.
bool Array::half_wave() const { return std::abs(pitch() - 1) * elements_ < 1e-3; }

double Array::fresnel_distance() const {
    return 0.62 * std::sqrt(std::pow(aperture(), 3) / wavelength());
}

double Array::rayleigh_distance() const { return 2 * aperture() * aperture() / wavelength(); }

void Array::steering(double theta, double range_m, cfloat* out) const {
    check_point(theta, range_m);
    simd::wave(simd::Wave(*this, theta, 1 / range_m), 1 / std::sqrt(float(elements_)), 0, 0, out);
}

void Array::focus(double theta, double range_m, cfloat* out) const {
    check_point(theta, range_m);
    simd::wave(simd::Wave(*this, theta, 1 / range_m), 1 / std::sqrt(float(elements_)), 0,
               phase_bits_, out);
}

void Array::channel(double theta, double range_m, cfloat* out) const {
    check_point(theta, range_m);
    require(std::isfinite(range_m), "range_m of a channel must be finite");
    const double turns = range_m / wavelength();
    simd::wave(simd::Wave(*this, theta, 1 / range_m), float(path_gain(range_m)),
               float(std::round(turns) - turns), 0, out);
}

void Array::quantise(cfloat* weights) const {
    const float modulus = 1 / std::sqrt(float(elements_));
    const float step = float(2 * pi) / float(1 << phase_bits_);
    for (int n = 0; n < elements_; ++n) {
        const std::complex<double> weight = weights[n];
        const double size = std::sqrt(std::norm(weight));
        if (!(size > 0 && std::isfinite(size)))
            weights[n] = modulus;
        else if (phase_bits_)
            weights[n] = std::polar(modulus, step * std::nearbyint(std::arg(weights[n]) / step));
        else
            weights[n] = cfloat(weight * (modulus / size));
    }
}

Link::Link(double tx_power_dbm, double noise_dbm)
    : tx_power_dbm_(tx_power_dbm), noise_dbm_(noise_dbm),
      tx_power_(std::pow(10, tx_power_dbm / 10)), noise_power_(std::pow(10, noise_dbm / 10)) {
    require(within(tx_power_dbm, -300, 300), "tx_power_dbm must be from -300 to 300, not ",
            tx_power_dbm);
    require(within(noise_dbm, -300, 300), "noise_dbm must be from -300 to 300, not ", noise_dbm);
}

Region::Region(double min_range_m, double max_range_m, double min_angle_deg, double max_angle_deg)
    : min_range_m_(min_range_m), max_range_m_(max_range_m),
      min_theta_(std::sin(min_angle_deg * pi / 180)),
      max_theta_(std::sin(max_angle_deg * pi / 180)) {
    require(min_range_m >= 1e-6 && min_range_m < max_range_m && max_range_m <= 1e9,
            "ranges must be (min, max) in metres with 0 < min < max <= 1e9, not (", min_range_m,
            ", ", max_range_m, ")");
    require(min_angle_deg >= -90 && min_angle_deg < max_angle_deg && max_angle_deg <= 90,
            "sector_deg must be (min, max) with -90 <= min < max <= 90, not (", min_angle_deg, ", ",
            max_angle_deg, ")");
}

double beam_gain(const cfloat* weights, const cfloat* channel, int elements) {
    std::complex<double> response;
    double energy = 0;
    for (int n = 0; n < elements; ++n) {
        const std::complex<double> h = channel[n];
        response += std::conj(std::complex<double>(weights[n])) * h;
        energy += std::norm(h);
    }
    return energy > 0 ? std::sqrt(std::norm(response) / energy) : 0;
}

} // namespace gr::nfba::core

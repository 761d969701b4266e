// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/array.h>
#include <gnuradio/nfba/core/require.h>

#include "model/space.h"
#include "simd/wave.h"

#include <cmath>

namespace gr::nfba::core {
namespace {

bool within(double value, double low, double high) { return value >= low && value <= high; }

Point checked(double theta, double theta_y, double range_m) {
    require(within(theta, -1, 1), "theta must be from -1 to 1, not ", theta);
    require(theta * theta + theta_y * theta_y <= 1 + 1e-9,
            "theta_y must keep theta^2 + theta_y^2 within 1, not ", theta_y, " with theta ", theta);
    require(range_m >= 1e-9, "range_m must be positive, not ", range_m);
    return {theta, 1 / range_m, theta_y};
}

Point checked(const Array& array, const Xyz& point) {
    const Xyz& centre = array.centre();
    const double range_m =
        std::hypot(point[0] - centre[0], point[1] - centre[1], point[2] - centre[2]);
    require(range_m >= 1e-9 && std::isfinite(range_m),
            "points must be finite, and not at the array's centre");
    return to_point(array, point);
}

void write_channel(const Array& array, Point point, double range_m, cfloat* out) {
    const double turns = range_m / array.wavelength();
    simd::wave(simd::Wave(array, point), float(array.path_gain(range_m)),
               float(std::round(turns) - turns), 0, out);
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
    std::vector<Xyz> offsets;
    for (int n = 0; n < elements; ++n)
        offsets.push_back({(n - (elements - 1) / 2.0) * spacing_, 0, 0});
    place(offsets);
    aperture_ = (elements - 1) * spacing_;
}

// The tolerance is a phase error of 0.002 rad at the end of the array.
bool Array::half_wave() const {
    return layout_ == Layout::scattered ||
           (std::abs(pitch() - 1) * columns() < 1e-3 &&
            (rows_ == 1 || std::abs(row_pitch() - 1) * rows_ < 1e-3));
}

double Array::fresnel_distance() const {
    return 0.62 * std::sqrt(std::pow(aperture(), 3) / wavelength());
}

double Array::rayleigh_distance() const { return 2 * aperture() * aperture() / wavelength(); }

void Array::steering(double theta, double range_m, cfloat* out) const {
    steering(theta, 0, range_m, out);
}

void Array::focus(double theta, double range_m, cfloat* out) const {
    focus(theta, 0, range_m, out);
}

void Array::channel(double theta, double range_m, cfloat* out) const {
    channel(theta, 0, range_m, out);
}

void Array::steering(double theta, double theta_y, double range_m, cfloat* out) const {
    write_wave(*this, checked(theta, theta_y, range_m), out);
}

void Array::focus(double theta, double theta_y, double range_m, cfloat* out) const {
    write_beam(*this, checked(theta, theta_y, range_m), out);
}

void Array::channel(double theta, double theta_y, double range_m, cfloat* out) const {
    const Point point = checked(theta, theta_y, range_m);
    require(std::isfinite(range_m), "range_m of a channel must be finite");
    write_channel(*this, point, range_m, out);
}

void Array::focus_at(const Xyz& point, cfloat* out) const {
    write_beam(*this, checked(*this, point), out);
}

void Array::channel_at(const Xyz& point, cfloat* out) const {
    const Point source = checked(*this, point);
    write_channel(*this, source, 1 / source.u, out);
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

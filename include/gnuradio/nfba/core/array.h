// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <complex>
#include <optional>

namespace gr::nfba::core {

using cfloat = std::complex<float>;

inline constexpr double pi = 3.14159265358979323846;
inline constexpr double speed_of_light = 299792458.0;
inline constexpr int min_elements = 4;
inline constexpr int max_elements = 4096;

/// A uniform linear array. Element n sits at x_n = (n - (N-1)/2) d, and a point at
/// (theta, r), with theta = sin(angle), is r_n = sqrt(r^2 + x_n^2 - 2 r x_n theta) from it.
///
/// Like all of the core, it throws std::invalid_argument for a bad argument.
class Array {
public:
    /// `spacing` defaults to half a wavelength; `phase_bits` = 0 means continuous phase.
    Array(int elements, double frequency, std::optional<double> spacing = std::nullopt,
          double speed = speed_of_light, int phase_bits = 0);

    int elements() const { return elements_; }
    double frequency() const { return frequency_; }
    double spacing() const { return spacing_; }
    double speed() const { return speed_; }
    int phase_bits() const { return phase_bits_; }
    double wavelength() const { return speed_ / frequency_; }
    double wavenumber() const { return 2 * pi / wavelength(); }
    double aperture() const { return (elements_ - 1) * spacing_; }
    /// Spacing in half wavelengths. The DFT beams are orthogonal when it is 1.
    double pitch() const { return 2 * spacing_ / wavelength(); }
    bool half_wave() const;
    double fresnel_distance() const;
    double rayleigh_distance() const;

    /// Direction of DFT beam m: (2m - N + 1) / N. The index may be fractional.
    double dft_theta(double beam) const { return (2 * beam - elements_ + 1) / elements_; }
    /// Free-space amplitude at one element: lambda / (4 pi r).
    double path_gain(double range_m) const { return wavelength() / (4 * pi * range_m); }

    /// out_n = exp(-j k (r_n - r)) / sqrt(N). An infinite range gives a plane wave.
    void steering(double theta, double range_m, cfloat* out) const;
    /// The steering vector as the phase shifters can set it.
    void focus(double theta, double range_m, cfloat* out) const;
    /// out_n = lambda / (4 pi r) exp(-j k r_n).
    void channel(double theta, double range_m, cfloat* out) const;
    /// Keeps only the phases of `weights`, rounds them to `phase_bits`, and scales to unit norm.
    void quantise(cfloat* weights) const;

private:
    int elements_;
    double frequency_;
    double spacing_;
    double speed_;
    int phase_bits_;
};

/// Absolute levels. With a link, |y|^2 is in milliwatts.
class Link {
public:
    Link(double tx_power_dbm, double noise_dbm);

    double tx_power_dbm() const { return tx_power_dbm_; }
    double noise_dbm() const { return noise_dbm_; }
    double tx_power() const { return tx_power_; }
    double noise_power() const { return noise_power_; }

private:
    double tx_power_dbm_;
    double noise_dbm_;
    double tx_power_;
    double noise_power_;
};

/// Where users are expected.
class Region {
public:
    Region(double min_range_m = 4, double max_range_m = 80, double min_angle_deg = -60,
           double max_angle_deg = 60);

    double min_range_m() const { return min_range_m_; }
    double max_range_m() const { return max_range_m_; }
    double min_theta() const { return min_theta_; }
    double max_theta() const { return max_theta_; }

private:
    double min_range_m_;
    double max_range_m_;
    double min_theta_;
    double max_theta_;
};

/// |w^H h| / |h| for a unit-norm beam w; 0 for a zero channel.
double beam_gain(const cfloat* weights, const cfloat* channel, int elements);

} // namespace gr::nfba::core

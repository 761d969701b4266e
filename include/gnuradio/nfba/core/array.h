// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <array>
#include <complex>
#include <memory>
#include <optional>
#include <vector>

namespace gr::nfba::core {

using cfloat = std::complex<float>;
/// Metres along x, y and z.
using Xyz = std::array<double, 3>;

inline constexpr double pi = 3.14159265358979323846;
inline constexpr double speed_of_light = 299792458.0;
inline constexpr int min_elements = 4;
inline constexpr int max_elements = 4096;

/// Evenly spaced along x; in rows along x, with element n = row * columns + column; or anywhere.
enum class Layout { line, plane, scattered };

/// An antenna array. On a line, element n sits at x_n = (n - (N-1)/2) d. A point is given from the
/// array's centre by its range r, theta = x / r and theta_y = y / r, and lies toward +z.
///
/// Like all of the core, it throws std::invalid_argument for a bad argument.
class Array {
public:
    /// `spacing` defaults to half a wavelength; `phase_bits` = 0 means continuous phase.
    Array(int elements, double frequency, std::optional<double> spacing = std::nullopt,
          double speed = speed_of_light, int phase_bits = 0);

    static Array planar(int columns, int rows, double frequency, double spacing, double row_spacing,
                        double speed = speed_of_light, int phase_bits = 0);
    /// Gives a line or a plane if the positions are in that order, and keeps their centre.
    static Array from_positions(const std::vector<Xyz>& positions, double frequency,
                                double speed = speed_of_light, int phase_bits = 0);

    Layout layout() const { return layout_; }
    /// Anything but a plane counts as one row.
    int columns() const { return elements_ / rows_; }
    int rows() const { return rows_; }
    double row_spacing() const { return row_spacing_; }
    /// The mean of the elements' positions.
    const Xyz& centre() const { return centre_; }
    /// Each element's coordinate on one axis, from the centre.
    const std::vector<float>& offsets(int axis) const { return (*offsets_)[axis]; }
    /// From the least coordinate on one axis to the greatest.
    double extent(int axis) const { return extent_[axis]; }

    int elements() const { return elements_; }
    double frequency() const { return frequency_; }
    /// Along a row. For scattered elements, the median distance to the nearest one.
    double spacing() const { return spacing_; }
    double speed() const { return speed_; }
    int phase_bits() const { return phase_bits_; }
    double wavelength() const { return speed_ / frequency_; }
    double wavenumber() const { return 2 * pi / wavelength(); }
    /// The greatest distance between two elements.
    double aperture() const { return aperture_; }
    /// Spacing in half wavelengths. The DFT beams are orthogonal when it is 1.
    double pitch() const { return 2 * spacing_ / wavelength(); }
    double row_pitch() const { return 2 * row_spacing_ / wavelength(); }
    /// Also true for scattered elements, whose DFT runs over their index.
    bool half_wave() const;
    double fresnel_distance() const;
    double rayleigh_distance() const;

    /// Direction of DFT beam m of a row: (2m - N + 1) / N. The index may be fractional.
    double dft_theta(double beam) const { return (2 * beam - columns() + 1) / columns(); }
    double dft_theta_y(double row) const { return (2 * row - rows_ + 1) / rows_; }
    /// Free-space amplitude at one element: lambda / (4 pi r).
    double path_gain(double range_m) const { return wavelength() / (4 * pi * range_m); }

    /// out_n = exp(-j k (r_n - r)) / sqrt(N). An infinite range gives a plane wave.
    void steering(double theta, double range_m, cfloat* out) const;
    /// The steering vector as the phase shifters can set it.
    void focus(double theta, double range_m, cfloat* out) const;
    /// out_n = lambda / (4 pi r) exp(-j k r_n).
    void channel(double theta, double range_m, cfloat* out) const;
    /// The same three, above or below the x-z plane.
    void steering(double theta, double theta_y, double range_m, cfloat* out) const;
    void focus(double theta, double theta_y, double range_m, cfloat* out) const;
    void channel(double theta, double theta_y, double range_m, cfloat* out) const;
    /// The last two, for a point in the frame of the positions.
    void focus_at(const Xyz& point, cfloat* out) const;
    void channel_at(const Xyz& point, cfloat* out) const;
    /// Keeps only the phases of `weights`, rounds them to `phase_bits`, and scales to unit norm.
    void quantise(cfloat* weights) const;

private:
    void place(const std::vector<Xyz>& offsets);

    Layout layout_ = Layout::line;
    int rows_ = 1;
    double row_spacing_ = 0, aperture_ = 0;
    Xyz centre_{}, extent_{};
    std::shared_ptr<const std::array<std::vector<float>, 3>> offsets_;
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

/// The least and the greatest x, y and z, in the frame of the array's positions.
struct Box {
    Xyz low, high;
};

/// Where users are expected.
class Region {
public:
    Region(double min_range_m = 4, double max_range_m = 80, double min_angle_deg = -60,
           double max_angle_deg = 60, double min_elevation_deg = -60,
           double max_elevation_deg = 60);
    /// Users stay inside a box, in which equal bounds fix a coordinate.
    Region(const Array& array, const Box& box);

    double min_range_m() const { return min_range_m_; }
    double max_range_m() const { return max_range_m_; }
    double min_theta() const { return min_theta_; }
    double max_theta() const { return max_theta_; }
    double min_theta_y() const { return min_theta_y_; }
    double max_theta_y() const { return max_theta_y_; }
    const std::optional<Box>& box() const { return box_; }

private:
    double min_range_m_;
    double max_range_m_;
    double min_theta_;
    double max_theta_;
    double min_theta_y_;
    double max_theta_y_;
    std::optional<Box> box_;
};

/// |w^H h| / |h| for a unit-norm beam w; 0 for a zero channel.
double beam_gain(const cfloat* weights, const cfloat* channel, int elements);

} // namespace gr::nfba::core

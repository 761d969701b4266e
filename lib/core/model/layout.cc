// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/array.h>
#include <gnuradio/nfba/core/require.h>

#include <algorithm>
#include <cmath>

namespace gr::nfba::core {
namespace {

/// In wavelengths. Positions this close count as the same, which is 0.006 rad of phase.
constexpr double tolerance = 1e-3;
/// In wavelengths, as for a line. Half-wave spacing in millimetres reads as 500.
constexpr double widest_spacing = 100;

double distance(const Xyz& a, const Xyz& b) {
    return std::sqrt(std::pow(a[0] - b[0], 2) + std::pow(a[1] - b[1], 2) +
                     std::pow(a[2] - b[2], 2));
}

Xyz on_grid(int n, int columns, int rows, double spacing, double row_spacing) {
    return {(n % columns - (columns - 1) / 2.0) * spacing,
            (n / columns - (rows - 1) / 2.0) * row_spacing, 0};
}

} // namespace

void Array::place(const std::vector<Xyz>& offsets) {
    std::array<std::vector<float>, 3> axes;
    for (int axis = 0; axis < 3; ++axis) {
        for (const Xyz& offset : offsets)
            axes[axis].push_back(float(offset[axis]));
        const auto [low, high] = std::minmax_element(axes[axis].begin(), axes[axis].end());
        extent_[axis] = *high - *low > tolerance * wavelength() ? *high - *low : 0;
    }
    offsets_ = std::make_shared<const std::array<std::vector<float>, 3>>(std::move(axes));
}

Array Array::planar(int columns, int rows, double frequency, double spacing, double row_spacing,
                    double speed, int phase_bits) {
    require(columns >= 2 && rows >= 1 && columns <= max_elements / rows,
            "columns and rows must be at least 2 and 1, with at most ", max_elements,
            " elements, not ", columns, " by ", rows);
    Array array(columns * rows, frequency, spacing, speed, phase_bits);
    if (rows == 1)
        return array;
    array.row_spacing_ = Array(columns * rows, frequency, row_spacing, speed).spacing_;
    array.layout_ = Layout::plane, array.rows_ = rows;
    array.aperture_ = std::hypot((columns - 1) * spacing, (rows - 1) * row_spacing);
    std::vector<Xyz> offsets;
    for (int n = 0; n < columns * rows; ++n)
        offsets.push_back(on_grid(n, columns, rows, spacing, row_spacing));
    array.place(offsets);
    return array;
}

Array Array::from_positions(const std::vector<Xyz>& positions, double frequency, double speed,
                            int phase_bits) {
    require(positions.size() >= min_elements && positions.size() <= max_elements,
            "positions must be from ", min_elements, " to ", max_elements, " points, not ",
            positions.size());
    const int count = int(positions.size());
    Array array(count, frequency, std::nullopt, speed, phase_bits);
    const double same = tolerance * array.wavelength();
    Xyz centre{};
    for (int n = 0; n < count; ++n)
        for (int axis = 0; axis < 3; ++axis) {
            require(std::abs(positions[n][axis]) <= 1e9, "positions must be finite, but element ",
                    n, " has ", "xyz"[axis], " = ", positions[n][axis]);
            centre[axis] += positions[n][axis] / count;
        }
    std::vector<Xyz> offsets;
    std::vector<double> nearest(count, INFINITY);
    array.aperture_ = 0;
    for (int n = 0; n < count; ++n) {
        offsets.push_back({positions[n][0] - centre[0], positions[n][1] - centre[1],
                           positions[n][2] - centre[2]});
        for (int m = 0; m < n; ++m) {
            const double apart = distance(positions[n], positions[m]);
            require(apart > same, "positions must differ, but elements ", m, " and ", n,
                    " coincide");
            nearest[n] = std::min(nearest[n], apart), nearest[m] = std::min(nearest[m], apart);
            array.aperture_ = std::max(array.aperture_, apart);
        }
    }
    std::nth_element(nearest.begin(), nearest.begin() + count / 2, nearest.end());
    array.spacing_ = nearest[count / 2];
    require(array.pitch() / 2 <= widest_spacing, "positions must be in metres, but neighbours are ",
            array.spacing_, " apart, or ", std::round(array.pitch() / 2),
            " wavelengths: if they are millimetres, divide by 1000");
    require(array.pitch() / 2 >= 0.01,
            "positions must be in metres, and the frequency in Hz, but neighbours are only ",
            array.pitch() / 2, " wavelengths apart");

    int columns = 1;
    while (columns < count && offsets[columns][0] > offsets[columns - 1][0] + same)
        ++columns;
    const int rows = count / columns;
    const double spacing = (offsets.back()[0] - offsets[0][0]) / std::max(columns - 1, 1);
    const double row_spacing = (offsets.back()[1] - offsets[0][1]) / std::max(rows - 1, 1);
    const auto allowed = [&](double step) {
        return step >= 0.01 * array.wavelength() && step <= widest_spacing * array.wavelength();
    };
    bool regular = columns > 1 && count % columns == 0 && allowed(spacing) &&
                   (rows == 1 || allowed(row_spacing));
    for (int n = 0; regular && n < count; ++n)
        regular = distance(offsets[n], on_grid(n, columns, rows, spacing, row_spacing)) < same;
    if (regular) {
        array = planar(columns, rows, frequency, spacing, row_spacing, speed, phase_bits);
    } else {
        array.layout_ = Layout::scattered;
        array.place(offsets);
    }
    array.centre_ = centre;
    return array;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/width.h"

#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include <algorithm>
#include <cmath>

namespace gr::nfba::core {
namespace {

double width_of(double spread, double tail) { return std::sqrt(spread * (spread + tail)); }

} // namespace

int nearest_beam(const Array& array, double theta) {
    return std::clamp(int((theta + 1) * array.columns() / 2), 0, array.columns() - 1);
}

int half_width(double delta, double epsilon) {
    require(delta >= 0 && delta <= 1e4, "delta must be from 0 to 1e4, not ", delta);
    require(epsilon >= 1e-6 && epsilon < 1, "epsilon must be from 1e-6 to below 1, not ", epsilon);
    return int(width_of(delta * delta / (2 * pi), tail(1, epsilon)));
}

int half_width(const Array& array, double theta, double range_m, double epsilon) {
    require(std::abs(theta) <= 1, "theta must be from -1 to 1, not ", theta);
    require(range_m > 0, "range_m must be positive, not ", range_m);
    require(epsilon > 0 && epsilon < 1, "epsilon must be between 0 and 1, not ", epsilon);
    const double width = width_of(spread(array, theta) / range_m, tail(array.pitch(), epsilon));
    return int(std::min<double>((array.columns() - 1) / 2, width));
}

void set_position(const Array& array, Point point, double epsilon, Estimate& estimate) {
    estimate.theta = std::clamp(point.theta, -1.0, 1.0),
    estimate.theta_y = std::clamp(point.theta_y, -1.0, 1.0);
    estimate.range_m = 1 / point.u;
    estimate.position_m = to_position(array, point);
    if (array.layout() == Layout::scattered)
        return;
    const int row = std::clamp(int((point.theta_y + 1) * array.rows() / 2), 0, array.rows() - 1);
    estimate.window_centre = row * array.columns() + nearest_beam(array, estimate.theta);
    estimate.window_half_width = half_width(array, estimate.theta, estimate.range_m, epsilon);
}

int window_size(const Array& array, double min_range_m, double epsilon) {
    return 2 * half_width(array, 0, min_range_m, epsilon) + 1;
}

} // namespace gr::nfba::core

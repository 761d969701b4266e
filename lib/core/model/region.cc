// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/array.h>
#include <gnuradio/nfba/core/require.h>

#include <algorithm>
#include <cmath>

namespace gr::nfba::core {
namespace {

double sine(double degrees) { return std::sin(degrees * pi / 180); }

void check_angles(const char* name, double low, double high) {
    require(low >= -90 && low < high && high <= 90, name,
            " must be (min, max) with -90 <= min < max <= 90, not (", low, ", ", high, ")");
}

} // namespace

Region::Region(double min_range_m, double max_range_m, double min_angle_deg, double max_angle_deg,
               double min_elevation_deg, double max_elevation_deg)
    : min_range_m_(min_range_m), max_range_m_(max_range_m), min_theta_(sine(min_angle_deg)),
      max_theta_(sine(max_angle_deg)), min_theta_y_(sine(min_elevation_deg)),
      max_theta_y_(sine(max_elevation_deg)) {
    require(min_range_m >= 1e-6 && min_range_m < max_range_m && max_range_m <= 1e9,
            "ranges must be (min, max) in metres with 0 < min < max <= 1e9, not (", min_range_m,
            ", ", max_range_m, ")");
    check_angles("sector_deg", min_angle_deg, max_angle_deg);
    check_angles("elevation_deg", min_elevation_deg, max_elevation_deg);
    const double across = std::clamp(0.0, min_theta_, max_theta_),
                 up = std::clamp(0.0, min_theta_y_, max_theta_y_);
    require(across * across + up * up < 1,
            "elevation_deg and sector_deg must have a direction in common");
}

Region::Region(const Array& array, const Box& box) : Region(1, 2, -90, 90, -90, 90) {
    double near = 0, far = 0;
    bool free = false;
    for (int axis = 0; axis < 3; ++axis) {
        const double low = box.low[axis] - array.centre()[axis],
                     high = box.high[axis] - array.centre()[axis];
        require(low <= high && std::max(-low, high) <= 1e9,
                "box must hold a finite (min, max) for each axis, but for ", "xyz"[axis],
                " it has (", box.low[axis], ", ", box.high[axis], ")");
        near += std::pow(std::clamp(0.0, low, high), 2), far += std::pow(std::max(-low, high), 2);
        free |= low < high;
    }
    require(free, "box must leave a coordinate free: for a known point, use focus_at");
    max_range_m_ = std::sqrt(far);
    min_range_m_ = std::clamp(std::sqrt(near), max_range_m_ / 1000, max_range_m_ * 0.999);
    box_ = box;
}

} // namespace gr::nfba::core

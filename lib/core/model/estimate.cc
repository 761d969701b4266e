// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/estimate.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>

namespace gr::nfba::core {

Method parse_method(const std::string& name) {
    std::string allowed;
    for (size_t i = 0; i < method_names.size(); ++i) {
        if (name == method_names[i])
            return static_cast<Method>(i);
        allowed += (i ? ", " : "") + std::string(method_names[i]);
    }
    throw std::invalid_argument("method must be one of " + allowed + ", not '" + name + "'");
}

double Estimate::angle_deg() const { return std::asin(theta) * 180 / pi; }

double Estimate::elevation_deg() const { return std::asin(theta_y) * 180 / pi; }

// Near endfire the slope of asin is unbounded, but the error is not.
static double in_degrees(double sine, double error) {
    return error / std::sqrt(std::max(1 - sine * sine, error / 2)) * 180 / pi;
}

double Estimate::angle_std_deg() const { return in_degrees(theta, theta_std); }

double Estimate::elevation_std_deg() const { return in_degrees(theta_y, theta_y_std); }

} // namespace gr::nfba::core

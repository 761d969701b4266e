// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/survey.h"

namespace gr::nfba::core {

void Survey::survey_weak_modes(Modes& modes, double level) {
    const Modes found = modes;
    const Region& region = prior_.region();
    Few<Point, max_modes> surveyed;
    modes.clear();
    for (Mode mode : found) {
        const auto covers = [&](Point centre) {
            return phase_variance(array_, centre, mode.point) < 1.5;
        };
        if (std::any_of(surveyed.begin(), surveyed.end(), covers))
            continue;
        const Point p = mode.point;
        const bool inside = p.theta >= region.min_theta() && p.theta <= region.max_theta() &&
                            p.u * region.max_range_m() > 1 && p.u * region.min_range_m() < 1;
        if (inside && surveyed.size() < plan_.most_patches &&
            mode.peak.amplitude < plan_.weak_below && mode.log_mass > found[0].log_mass - 4) {
            surveyed.push_back(p);
            survey(mode, level);
        }
        modes.rank(mode, max_modes, heavier);
    }
}

void Survey::survey(Mode& mode, double level) {
    const Point centre = mode.point;
    const Symmetric metric = phase_metric(array_, centre.theta);
    const double across =
        std::clamp(3.5 * std::sqrt(mode.theta_variance * metric.tt), plan_.least_reach, 3.0) /
        std::sqrt(metric.tt);
    const double deep = std::max(3 * std::sqrt(mode.u_variance),
                                 0.3 * std::min(centre.u, 2 / std::sqrt(metric.uu)));
    const double low = std::max(centre.u - deep, 1 / prior_.region().max_range_m());
    const double high = std::min(centre.u + deep, 1 / prior_.region().min_range_m());
    const double theta_step = 2 * across / plan_.angles,
                 log_step = std::log(high / low) / plan_.ranges;

    Nodes nodes;
    double mass = 0;
    for (int i = 0; i < plan_.angles; ++i) {
        const double theta =
            std::clamp(centre.theta + (i - plan_.angles / 2) * theta_step, -1.0, 1.0);
        const double area = prior_.theta_density(theta, theta_step / 2) * theta_step * log_step;
        for (int j = 0; j < plan_.ranges; ++j) {
            const Peak node = sample({theta, low * std::exp((j + 0.5) * log_step)}, mode.peak);
            const double weight = std::exp(std::min(node.log_ratio - mode.peak.log_ratio, 50.0)) *
                                  area * node.point.u * prior_.range_evidence(node, level);
            nodes.push_back({node.point, weight});
            mass += weight;
        }
    }
    if (!(mass > 0 && std::isfinite(mass)))
        return;
    for (auto& node : nodes)
        node.second /= mass;
    mode.log_mass = mode.peak.log_ratio + std::log(mass * prior_.visibility(mode.peak));
    summarise(nodes, mode);
    mode.theta_variance += theta_step * theta_step / 24;
    mode.range_std_m = std::hypot(mode.range_std_m, log_step / mode.point.u / std::sqrt(24));
}

// Mean shift, with the main lobe as its kernel, finds the point of best expected gain.
void Survey::summarise(const Nodes& nodes, Mode& mode) const {
    const Symmetric metric = phase_metric(array_, mode.point.theta);
    Point best = mode.point;
    for (const double narrowness : {0.0, 0.4, 0.4, 0.4}) {
        double sum = 1e-300;
        Point shift;
        for (const auto& [point, weight] : nodes) {
            const Point offset{point.theta - best.theta, point.u - best.u};
            const double near = weight * std::exp(-float(narrowness * metric.quadratic(offset)));
            sum += near, shift.theta += near * offset.theta, shift.u += near * offset.u;
        }
        best = {best.theta + shift.theta / sum, best.u + shift.u / sum};
    }
    const auto variance = [&](auto coordinate) {
        double sum = 0;
        for (const auto& [point, weight] : nodes)
            sum += weight * std::pow(coordinate(point) - coordinate(best), 2);
        return sum;
    };
    mode.theta_variance = variance([](Point p) { return p.theta; });
    mode.u_variance = variance([](Point p) { return p.u; });
    mode.range_std_m = std::sqrt(variance([](Point p) { return 1 / p.u; }));
    mode.point = {std::clamp(best.theta, prior_.region().min_theta(), prior_.region().max_theta()),
                  best.u};
}

} // namespace gr::nfba::core

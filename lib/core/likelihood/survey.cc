// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/survey.h"

namespace gr::nfba::core {
namespace {

void add_lobe(const Lobe& lobe, Lobes& lobes) {
    lobes.rank(lobe, max_lobes,
               [](const Lobe& a, const Lobe& b) { return a.log_mass > b.log_mass; });
}

} // namespace

void Survey::survey_weak_modes(Finding& finding, double level) {
    const Modes found = finding.modes;
    const Region& region = prior_.region();
    const Patch expected{{region.min_theta(), 1 / region.max_range_m()},
                         {region.max_theta(), 1 / region.min_range_m()}};
    finding.modes.clear();
    finding.lobes.clear();
    patches_.clear();
    for (Mode mode : found) {
        if (surveyed(mode.point))
            continue;
        const bool wanted = expected.holds(mode.point) && patches_.size() < plan_.most_patches &&
                            weak(mode.peak) && mode.log_mass > found[0].log_mass - 4;
        if (!(wanted && survey(mode, level, finding.lobes))) {
            const Symmetric metric = phase_metric(array_, mode.point.theta);
            add_lobe({mode.point, mode.log_mass,
                      metric.tt * mode.theta_variance + metric.uu * mode.u_variance},
                     finding.lobes);
        }
        finding.modes.rank(mode, max_modes, heavier);
    }
}

// Without phase, what counts is the SNR of each beam that the energy spreads over.
bool Survey::weak(const Peak& peak) const {
    const double defocus = peak.point.u * std::sqrt(phase_metric(array_, peak.point.theta).uu);
    return peak.amplitude <
           plan_.weak_below * (peak.coherent ? 1 : std::sqrt(std::max(1.0, defocus / 2)));
}

bool Survey::surveyed(Point point) const {
    return std::any_of(patches_.begin(), patches_.end(),
                       [&](const Patch& patch) { return patch.holds(point); });
}

Survey::Patch Survey::patch_around(const Mode& mode) const {
    const Point centre = mode.point;
    const Symmetric metric = phase_metric(array_, centre.theta);
    const double across =
        std::clamp(3.5 * std::sqrt(mode.theta_variance * metric.tt), plan_.least_reach, 3.0) /
        std::sqrt(metric.tt);
    const double deep = std::max(3 * std::sqrt(mode.u_variance),
                                 0.3 * std::min(centre.u, 2 / std::sqrt(metric.uu)));
    return {{std::max(centre.theta - across, -1.0),
             std::max(centre.u - deep, 1 / prior_.region().max_range_m())},
            {std::min(centre.theta + across, 1.0),
             std::min(centre.u + deep, 1 / prior_.region().min_range_m())}};
}

bool Survey::survey(Mode& mode, double level, Lobes& lobes) {
    const Patch patch = patch_around(mode);
    const Symmetric metric = phase_metric(array_, mode.point.theta);
    const double theta_step = (patch.high.theta - patch.low.theta) / plan_.angles;
    const double log_step = std::log(patch.high.u / patch.low.u) / plan_.ranges;
    Nodes nodes;
    double mass = 0;
    for (int i = 0; i < plan_.angles; ++i) {
        const double theta = patch.low.theta + (i + 0.5) * theta_step;
        const double area = prior_.theta_density(theta, theta_step / 2) * theta_step * log_step *
                            prior_.visibility(mode.peak);
        double row = 0, sum_u = 0, sum_uu = 0;
        for (int j = 0; j < plan_.ranges; ++j) {
            const double u = patch.low.u * std::exp((j + 0.5) * log_step);
            if (surveyed({theta, u}))
                continue;
            const Peak node = sample({theta, u}, mode.peak);
            const double weight = std::exp(std::min(node.log_ratio - mode.peak.log_ratio, 50.0)) *
                                  area * u * prior_.range_evidence(node, level);
            nodes.push_back({node.point, weight});
            row += weight, sum_u += weight * u, sum_uu += weight * u * u;
        }
        if (!(row > 1e-200))
            continue;
        const double u = sum_u / row;
        add_lobe({{theta, u},
                  mode.peak.log_ratio + std::log(row),
                  metric.uu * std::max(sum_uu / row - u * u, 0.0)},
                 lobes);
        mass += row;
    }
    if (mass == 0)
        return false;
    patches_.push_back(patch);
    for (auto& node : nodes)
        node.second /= mass;
    mode.log_mass = mode.peak.log_ratio + std::log(mass);
    summarise(nodes, mode);
    mode.theta_variance += theta_step * theta_step / 24;
    mode.range_std_m = std::hypot(mode.range_std_m, log_step / mode.point.u / std::sqrt(24));
    return true;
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

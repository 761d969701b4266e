// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/patch_integrator.h"

#include <gnuradio/nfba/core/window_aligner.h>

namespace gr::nfba::core {
namespace {

constexpr int most_angles = 41;
/// Below this, the patch of a weak peak is fine enough for an arc.
constexpr double least_arc_amplitude = 8;
/// In radians of rms phase; the gap between two beams is at 0.9.
constexpr double largest_arc = 1.1;

/// Below the highest node, in log likelihood. A row of nodes ends where it falls past the first,
/// and is left after one node if that lies past the second. The first leaves out 1 % of a
/// Gaussian's mass, and the second allows for a crest that lies a node or two aside.
constexpr double faint_node = 3.5, faint_row = 11;

void add_spot(const FocalSpot& spot, FocalSpots& spots) {
    spots.rank(spot, max_spots,
               [](const FocalSpot& a, const FocalSpot& b) { return a.log_mass > b.log_mass; });
}

} // namespace

void PatchIntegrator::integrate_modes(PathLocation& location, double level) {
    const PosteriorModes found = location.modes;
    const Region& region = prior_.region();
    const Patch expected{{region.min_theta(), 1 / region.max_range_m()},
                         {region.max_theta(), 1 / region.min_range_m()}};
    location.modes.clear();
    location.spots.clear();
    patches_.clear();
    for (PosteriorMode mode : found) {
        if (covered(mode.point))
            continue;
        const bool wanted = array_.plain_line() && expected.holds(mode.point) &&
                            patches_.size() < plan_.most_patches &&
                            mode.log_mass > found[0].log_mass + std::log(2 * least_belief);
        const auto patch = wanted ? patch_for(mode) : std::nullopt;
        bool summed = patch && integrate(*patch, mode, level, location.spots);
        // A patch covers only the expected ranges, and may find the user in none of them.
        if (patch && !expected.holds({mode.point.theta, mode.peak.point.u}))
            if (const auto beyond = prior_.weigh(mode.peak, level, false);
                !summed || heavier(beyond, mode))
                mode = beyond, summed = false;
        if (!summed)
            add_spot(as_spot(mode), location.spots);
        location.modes.rank(mode, max_modes, heavier);
    }
}

// Near a beam, magnitudes show how far the user is from it, in angle and curvature together, and
// hardly which way. However strong the user, the likelihood is then an arc around that beam.
std::optional<PatchIntegrator::Patch>
PatchIntegrator::patch_on_arc(const PosteriorMode& mode) const {
    const LikelihoodPeak& peak = mode.peak;
    if (peak.coherent || peak.amplitude < least_arc_amplitude)
        return std::nullopt;
    const double beam = array_.dft_theta(nearest_beam(array_, peak.point.theta));
    const double radius = std::sqrt(array_.phase_variance(peak.point, {beam, 0}));
    const double thickness = std::sqrt(0.5) / peak.amplitude, reach = radius + 4 * thickness;
    // Nodes lie 1.5 to 2.2 thicknesses apart. On a thinner arc, the data tells the sides apart.
    if (radius > largest_arc || 2 * reach > 2.2 * thickness * most_angles)
        return std::nullopt;
    return patch(mode, beam, reach,
                 std::min(int(std::ceil(2 * reach / (1.5 * thickness))), most_angles));
}

std::optional<PatchIntegrator::Patch> PatchIntegrator::patch_for(const PosteriorMode& mode) const {
    if (const auto arc = patch_on_arc(mode))
        return arc;
    const LikelihoodPeak& peak = mode.peak;
    if (peak.amplitude >= plan_.weak_below)
        return std::nullopt;
    const double spread = std::sqrt(mode.theta_variance * array_.metric(mode.point).tt);
    return patch(mode, mode.point.theta, std::clamp(significant * spread, plan_.least_reach, pi),
                 plan_.angles);
}

bool PatchIntegrator::covered(Point point) const {
    return std::any_of(patches_.begin(), patches_.end(),
                       [&](const Patch& patch) { return patch.holds(point); });
}

PatchIntegrator::Patch PatchIntegrator::patch(const PosteriorMode& mode, double theta, double reach,
                                              int angles) const {
    const Point centre{theta, mode.point.u};
    const Symmetric metric = array_.metric(mode.point);
    const double across = reach / std::sqrt(metric.tt);
    const double deep = significant * std::sqrt(mode.u_variance) + least_residual * centre.u;
    return {{std::max(centre.theta - across, -1.0),
             std::max(centre.u - deep, 1 / prior_.region().max_range_m())},
            {std::min(centre.theta + across, 1.0),
             std::min(centre.u + deep, 1 / prior_.region().min_range_m())},
            angles};
}

bool PatchIntegrator::integrate(const Patch& patch, PosteriorMode& mode, double level,
                                FocalSpots& spots) {
    const Symmetric metric = array_.metric(mode.point);
    const double theta_step = (patch.high.theta - patch.low.theta) / patch.angles;
    const double log_step = std::log(patch.high.u / patch.low.u) / plan_.ranges;
    Nodes nodes;
    double mass = 0;
    // The rows go outward from the mode, so that each can start on its neighbour's crest.
    const auto node_at = [](double steps, int count) {
        return int(std::clamp(steps, 0.0, count - 1.0));
    };
    const int first_row = node_at((mode.point.theta - patch.low.theta) / theta_step, patch.angles);
    int crest = node_at(std::log(mode.point.u / patch.low.u) / log_step, plan_.ranges);
    int first_crest = crest;
    double top = -INFINITY;
    for (int turn = 0; turn < patch.angles; ++turn) {
        const int i = first_row + turn < patch.angles ? first_row + turn : patch.angles - 1 - turn;
        if (i == first_row - 1)
            crest = first_crest;
        const double theta = patch.low.theta + (i + 0.5) * theta_step;
        const double area = prior_.theta_density(theta, theta_step / 2) * theta_step * log_step;
        double row = 0, sum_u = 0, sum_uu = 0;
        const auto visit = [&](int j) {
            const double u = patch.low.u * std::exp((j + 0.5) * log_step);
            if (covered({theta, u}))
                return double(INFINITY);
            const LikelihoodPeak node = sample({theta, u}, mode.peak);
            const double weight = std::exp(std::min(node.log_ratio - mode.peak.log_ratio, 50.0)) *
                                  area * u * prior_.range_evidence(node, level);
            nodes.push_back({node.point, weight});
            row += weight, sum_u += weight * u, sum_uu += weight * u * u;
            top = std::max(top, node.log_ratio);
            return node.log_ratio;
        };
        const double at_crest = visit(crest);
        double highest = at_crest;
        const int from = crest;
        for (const int way : {-1, 1}) {
            double last = at_crest;
            for (int j = from + way; j >= 0 && j < plan_.ranges; j += way) {
                if (highest < top - faint_row)
                    break;
                const double height = visit(j);
                if (height > highest && height < INFINITY)
                    highest = height, crest = j;
                if (height < top - faint_node && height < last)
                    break;
                last = height;
            }
        }
        if (i == first_row)
            first_crest = crest;
        if (!(row > 1e-200))
            continue;
        const double u = sum_u / row;
        add_spot({{theta, u},
                  mode.peak.log_ratio + std::log(row),
                  metric.uu * std::max(sum_uu / row - u * u, 0.0)},
                 spots);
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

void PatchIntegrator::summarise(const Nodes& nodes, PosteriorMode& mode) const {
    Point best;
    for (const auto& [point, weight] : nodes)
        best.theta += weight * point.theta, best.u += weight * point.u;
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

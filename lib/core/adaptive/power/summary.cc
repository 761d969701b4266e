// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/summary.h"

#include "likelihood/search/cell_list.h"
#include "simd/vectors.h"
#include "model/width.h"

namespace gr::nfba::core {
namespace {

/// Another point that gives the same readings as the strongest path, and lies little further
/// outside the region.
std::optional<Point> rival(const std::vector<cfloat>& wave, const Space& array, Waves& waves,
                           const Shape& own) {
    std::vector<cfloat> other(wave.size());
    for (const Shape& shape :
         wave.empty() ? std::vector<Shape>() : waves.candidates(wave.data(), false)) {
        write_wave(array, as_point(shape), other.data());
        if (std::norm(simd::dot(other.data(), wave.data(), array.elements())) > CellList::kept &&
            array.phase_variance(as_point(shape), as_point(own)) > pi &&
            waves.cost(shape, false) < waves.cost(own, false) - std::log(region_doubt) / 2)
            return as_point(shape);
    }
    return {};
}

} // namespace

void describe_paths(const Controls& controls, const Region& region, const PowerPosterior& posterior,
                    Waves& waves, double scale, Estimate& estimate) {
    const Space array(controls.array(), region.box());
    Settings settings{Codebook(array)};
    settings.region = region;
    const Prior prior(settings);
    const auto placed = [&](const Ray& ray) {
        Point point = prior.resolve_alias(as_point(ray.shape));
        point.u = std::max(point.u, 1 / region.max_range_m());
        return point;
    };
    for (const Ray& ray : posterior.rays) {
        const Point point = placed(ray);
        estimate.paths[estimate.path_count++] = {float(point.theta), float(1 / point.u),
                                                 cfloat(ray.amplitude * scale),
                                                 float(point.theta_y)};
    }
    const Ray& first = posterior.rays[0];
    const Point point = placed(first);
    set_position(array, point, settings.epsilon, estimate);

    Point variance;
    for (int i = 0; i < waves.size(); ++i) {
        std::vector<double> step(waves.size());
        step[i] = std::sqrt(first.step_variance[i]);
        const Point moved = as_point(waves.moved(first.shape, step.data()));
        for (int j = 0; j < 3; ++j)
            variance[j] += std::pow(moved[j] - first.shape[j], 2);
    }
    estimate.far_field = seems_plane(first.shape[1], std::sqrt(variance.u));
    std::vector<cfloat> wave(array.elements());
    write_wave(array, as_point(first.shape), wave.data());
    for (const auto& [twin, note] :
         {std::pair(wave, Note::grating_lobe), {controls.mirror(wave), Note::mirror}})
        if (const auto other = rival(twin, array, waves, as_shape(point))) {
            estimate.notes.add(note);
            for (int j = 0; j < 3; ++j)
                variance[j] += std::pow((*other)[j] - point[j], 2) / 2;
        }
    estimate.theta_std = std::sqrt(variance.theta);
    estimate.theta_y_std = std::sqrt(variance.theta_y);
    estimate.range_std_m = std::sqrt(variance.u) / (point.u * point.u);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/path_search.h"

#include "simd/vectors.h"

#include <utility>

namespace gr::nfba::core {
namespace {

/// The parts are searched for a path that explains this much more than the cells' best. It is above
/// what noise adds to one part of an evenly lit array.
constexpr double worth_growing = 1.3;

bool stronger(const PathFit& a, const PathFit& b) { return a.explained > b.explained; }

} // namespace

PathSearch::PathSearch(const Settings& settings, Sensing& sensing)
    : PatchIntegrator(settings, {4.5, 5, 5, 3, 1.0}), sensing_(sensing),
      scan_(make_scan(settings, sensing)), cells_(scan_->cells()),
      false_alarm_(settings.false_alarm), elements_(settings.array().elements()),
      completed_(sensing.capacity()), inverse_coverage_(cells_.size()), ones_(cells_.size(), 1) {
    if (!sensing.unitary())
        scan_->tabulate(sensing, nullptr);
    sweep_coverage_ = cells_.coverage;
}

void PathSearch::invert_coverage() {
    // The floor keeps cells that no beam sees from explaining anything.
    const float floor =
        float(beam_error) * std::min(1.f, float(sensing_.beams()) / float(elements_.size()));
    for (size_t cell = 0; cell < cells_.size(); ++cell)
        inverse_coverage_[cell] = 1 / (cells_.coverage[cell] + floor);
    stale_ = false;
}

void PathSearch::clear_probes() {
    if (!probed_)
        return;
    cells_.coverage = sweep_coverage_;
    probed_ = false, stale_ = true;
}

void PathSearch::add_probe(const cfloat* beam) {
    scan_->respond(beam, ones_.data(), cells_.power.data());
    simd::accumulate(cells_.power.data(), 1, int(cells_.size()), cells_.coverage.data());
    probed_ = stale_ = true;
}

float PathSearch::scan(const cfloat* data) {
    if (stale_)
        invert_coverage();
    sensing_.back_project(data, elements_.data());
    return scan_->search(elements_.data(), inverse_coverage_.data(), cells_.power.data());
}

PathFit PathSearch::fit(Point point, const simd::Model& model, const cfloat* data, double noise) {
    if (data == data_ && !sensing_.phaseless().empty())
        return fit_at(point, model, completed_.data(), sensing_.phaseless(), data, noise);
    if (model.slope[0])
        return fit_at(point, model, data);
    const double coverage = std::max(simd::energy(model.value, model.count), 1e-12f);
    return {point, {}, std::norm(simd::dot(model.value, data, model.count)) / coverage, coverage};
}

PathFit PathSearch::polish(const cfloat* data, Point start, double noise, int steps,
                           const cfloat* light) {
    const auto at = [&](Point p) {
        return sensing_.phaseless().empty() ? fit_at(p, sensing_.gram(p, data, light))
                                            : fit(p, sensing_.in_fit_space(p, light), data, noise);
    };
    return climb(sensing_.array(), at, start, {resolution / 10 * noise, steps});
}

PathFit PathSearch::polish(const cfloat* data, Point start, Effort effort) {
    const auto at = [&](Point p) { return fit_at(p, sensing_.gram(p, data)); };
    return climb(sensing_.array(), at, start, effort);
}

void PathSearch::polish(const cfloat* data, const Candidate& candidate, double noise,
                        PathFits& fits) {
    const auto add = [&](Point point) {
        const Point start = scan_->start(elements_.data(), {point, candidate.elements, 0}, noise);
        PathFit fit = polish(data, start, noise, 10);
        // At a line's endfire the same phases may fit better from the opposite end.
        if (std::abs(fit.point.theta) == 1 && sensing_.array().plain_line())
            fit = std::min(fit, polish(data, {-fit.point.theta, fit.point.u}, noise, 10), stronger);
        fits.rank(fit, max_modes, stronger);
    };
    add(candidate.point);
    for (const Point alias : sensing_.array().aliases(candidate.point))
        add(alias);
}

// The priors move a peak along the likelihood's ridge, taken as straight. Where a layout hardly
// sees range, as a ring near its axis, the ridge is long and curved, so the direction is fitted
// again.
Point PathSearch::along_the_ridge(const cfloat* data, const PosteriorMode& mode, double noise) {
    constexpr int steps = 8;
    const auto at = [&](Point p) { return fit(p, sensing_.in_fit_space(p), data, noise); };
    const double as_moved = at(mode.point).explained;
    if (as_moved > (mode.peak.log_ratio - 1) * noise)
        return mode.point;
    Point point = mode.peak.point;
    for (int step = 1; step <= steps + 1; ++step) {
        point.u =
            mode.peak.point.u + (mode.point.u - mode.peak.point.u) * std::min(step, steps) / steps;
        const PathFit here = at(point);
        const Symmetric& c = here.curvature;
        const double determinant = c.tt * c.yy - c.ty * c.ty;
        if (!(determinant > 0))
            return mode.point;
        point.theta += (c.yy * here.gradient.theta - c.ty * here.gradient.theta_y) / determinant;
        point.theta_y += (c.tt * here.gradient.theta_y - c.ty * here.gradient.theta) / determinant;
        point = sensing_.array().keep(point);
    }
    return at(point).explained > as_moved + noise ? point : mode.point;
}

LikelihoodPeak PathSearch::sample(Point point, const LikelihoodPeak&) {
    return as_peak(fit(point, sensing_.value_in_fit_space(point), data_, noise_), noise_);
}

void PathSearch::find(const cfloat* data, const Sweep& sweep, PathLocation& out) {
    const Levels& levels = sweep.levels;
    // Not the sweep's own, which the correction for its beams changes by more than a low noise.
    const double energy = simd::energy(data, sweep.count);
    const auto noise_after = [&](double explained) {
        const double left = std::max(energy - explained, least_residual * energy);
        return levels.noise_given(left / (sweep.count - 2), sweep.count);
    };
    data_ = data;
    std::copy_n(data, sweep.count, completed_.begin());
    double unscanned = 0;
    for (const int m : sensing_.phaseless())
        unscanned += std::norm(std::exchange(completed_[m], 0));
    const float peak = scan(completed_.data());
    double noise = noise_after(peak + unscanned);
    PathFits fits;
    for (const Candidate& cell :
         cells_.best({peak, noise, levels.amplitude / std::sqrt(noise), false, sweep.candidates}))
        polish(data, cell, noise, fits);
    double most = fits.size() ? fits[0].explained : 0;
    if (const double least = worth_growing * most; fits.size() && least < energy)
        for (const Point point : scan_->from_parts(elements_.data(), least, noise))
            if (const PathFit grown = polish(data, point, noise, 10);
                grown.explained > most + noise) {
                if (fits.full())
                    fits.pop_back();
                fits.push_back(grown);
                most = grown.explained;
            }

    // The grid's loss had counted as noise, so a strong path may have stopped climbing early.
    if (fits.size() && noise_after(most) < noise / 2)
        most =
            std::max(most, (fits[0] = polish(data, fits[0].point, noise_after(most), 4)).explained);
    out.noise = noise_ = noise = noise_after(most);
    out.modes.clear();
    for (const PathFit& fit : fits)
        prior().add(as_peak(fit, noise), levels.amplitude / std::sqrt(noise), out.modes);
    if (sensing_.array().layout() == Layout::scattered && !sensing_.array().box())
        for (PosteriorMode& mode : out.modes)
            mode.point = along_the_ridge(data, mode, noise);
    if (out.modes.size()) {
        integrate_modes(out, levels.amplitude / std::sqrt(noise));
        out.detected = chance(out.modes[0].peak.log_ratio * noise, energy, levels) < false_alarm_;
    }
    data_ = nullptr;
}

PathFit PathSearch::strongest(const cfloat* data, double least, double noise) {
    const float peak = scan(data);
    PathFits fits;
    if (peak >= (1 - cells_.loss()) * least)
        for (const Candidate& cell : cells_.best({peak, noise, 0, true, 3}))
            polish(data, cell, noise, fits);
    return fits.size() ? fits[0] : PathFit();
}

double PathSearch::chance(double explained, double energy, const Levels& levels) const {
    const int count = sensing_.count();
    const auto peaks = [&](double height) { return cells_.peaks(height, false); };
    // A share of the energy does not depend on the noise level, so a wrong link cannot fool it.
    if (levels.noise > 0 && count < few_measurements)
        return peaks(explained / levels.noise) * std::exp(-explained / levels.noise);
    const double share = std::min(explained / energy, 1 - least_residual);
    return peaks((count - path_freedom) * share / (1 - share)) * std::pow(1 - share, count - 1);
}

// The inverse of `chance`. The number of peaks changes slowly with their height, so it settles.
double PathSearch::share_by_chance(double chance) const {
    const int count = sensing_.count();
    double share = 0;
    for (int round = 0; round < 4; ++round) {
        const double peaks = cells_.peaks((count - path_freedom) * share / (1 - share), true);
        share = std::min(1 - std::pow(chance / peaks, 1.0 / (count - 1)), 1 - least_residual);
    }
    return share;
}

} // namespace gr::nfba::core

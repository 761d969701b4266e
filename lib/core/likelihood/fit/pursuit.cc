// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/pursuit.h"

#include "simd/vectors.h"

#include <utility>

namespace gr::nfba::core {
namespace {

/// A path with less of the energy than this cannot change the beam.
constexpr double negligible = 2e-4;
/// Paths that share beams gain evidence only once the last of them is in, so the pursuit goes on
/// for this many that gain none. Fitted.
constexpr int patience = 6;

} // namespace

Pursuit::Pursuit(Sensing& sensing, PathSearch& search)
    : sensing_(sensing), search_(search), illumination_(sensing), spread_(sensing),
      completed_(sensing.capacity()), residual_(completed_.size()), misfit_(completed_.size()),
      light_(sensing.array().elements()), new_light_(light_.size()) {}

void Pursuit::add_to_residual(const Lit& path, float sign) {
    simd::add_scaled(sensing_.value_in_fit_space(path.point, light(path)).value,
                     sign * path.amplitude, sweep_.count, residual_.data());
}

double Pursuit::left() const {
    return std::max<double>(simd::energy(residual_.data(), sweep_.count),
                            least_residual * sweep_.energy);
}

void Pursuit::subtract_paths() {
    std::copy_n(completed_.begin(), sweep_.count, residual_.begin());
    for (const Lit& path : paths_)
        add_to_residual(path, -1);
    restore_phases();
}

/// Gives each probe without a phase the one that the paths predict.
void Pursuit::restore_phases() {
    for (const int m : sensing_.phaseless()) {
        const cfloat predicted = completed_[m] - residual_[m];
        completed_[m] = std::polar(std::abs(data_[m]), std::arg(predicted));
        residual_[m] = completed_[m] - predicted;
    }
}

void Pursuit::polish(Lit& path, double noise, int steps) {
    static_cast<PathFit&>(path) =
        search_.polish(residual_.data(), path.point, noise, steps, light(path));
    add_to_residual(path, -1);
}

void Pursuit::relight(Lit& path, double noise) {
    for (int round = 0; round < 3; ++round) {
        const auto verdict =
            illumination_.measure(path, light(path), residual_.data(), new_light_.data());
        if (!verdict.terms) {
            lighting_.hinted = verdict.hinted;
            return;
        }
        add_to_residual(path, 1);
        light_.swap(new_light_);
        lighting_ = verdict, path.uneven = true;
        polish(path, noise, 6);
    }
}

double Pursuit::weigh() {
    sensing_.to_measurements(residual_.data(), misfit_.data());
    double evidence = spread_.fit(misfit_.data(), sweep_, ceiling_) - lighting_.cost;
    // Occam's factor of a path: the cells that it could be in, and the precision of its
    // amplitude and its coordinates. That of the first comes from the priors.
    const double half_the_parameters = 1 + sensing_.array().coordinates() / 2.0;
    for (const Lit& path : paths_) {
        const double noise = spread_.around(path.point);
        const double precision = half_the_parameters * std::log(1 + path.explained / noise);
        evidence -= &path == paths_.begin() && first_noise_ > 0
                        ? first_occam_ + precision -
                              half_the_parameters * std::log(1 + path.explained / first_noise_)
                        : std::log(8 * sensing_.array().elements()) + precision;
    }
    return evidence;
}

void Pursuit::load(const cfloat* data, const Sweep& sweep, double ceiling) {
    data_ = data, sweep_ = sweep, ceiling_ = ceiling, lighting_ = {}, first_noise_ = 0;
    std::copy_n(data, sweep.count, completed_.begin());
    paths_.clear();
}

void Pursuit::start(const cfloat* data, const Sweep& sweep, const Start& first, double ceiling) {
    load(data, sweep, ceiling);
    std::copy_n(first.light, light_.size(), light_.begin());
    lighting_.cost = first.cost;
    paths_.push_back(
        {fit_at(first.path.point, sensing_.gram(first.path.point, data, first.light)), true});
    subtract_paths();
    evidence_ = weigh();
}

void Pursuit::start(const cfloat* data, const Sweep& sweep, const PathLocation& first,
                    double ceiling) {
    const PosteriorMode& mode = first.modes[0];
    load(data, sweep, ceiling);
    first_noise_ = first.noise, first_occam_ = mode.peak.log_ratio - mode.log_mass;
    const Point point = mode.peak.point;
    paths_.push_back({sensing_.phaseless().empty()
                          ? fit_at(point, sensing_.gram(point, data))
                          : fit_at(point, sensing_.in_fit_space(point), completed_.data(),
                                   sensing_.phaseless(), data, first.noise)});
    subtract_paths();
    evidence_ = weigh();
    if (!first.detected)
        return;
    even_ = paths_;
    relight(paths_[0], first.noise);
    if (!paths_[0].uneven)
        return;
    if (const double lit = weigh(); lit > evidence_) {
        evidence_ = lit;
        return;
    }
    lighting_ = {0, 0, true};
    go_back_to(even_);
}

void Pursuit::go_back_to(const Few<Lit, max_paths>& paths) {
    paths_ = paths;
    subtract_paths();
    evidence_ = weigh();
}

void Pursuit::refit(double noise) {
    double before = left();
    for (int cycle = 0; cycle < 20; ++cycle) {
        for (Lit& path : paths_) {
            add_to_residual(path, 1);
            polish(path, noise, 2);
        }
        restore_phases();
        const double after = left();
        if (before - after < std::min(noise, after / sweep_.count) / 4)
            break;
        before = after;
    }
}

void Pursuit::add_paths(const Rival& rival) {
    const int count = sweep_.count;
    // Each path takes four real parameters, and half of the data is kept to judge them.
    const int most = std::min(max_paths, std::max(1, count / 4));
    const double least_share = search_.share_by_chance(least_belief / 2);
    Few<Lit, max_paths> best = paths_;
    while (paths_.size() < std::min(most, best.size() + patience) &&
           left() > negligible * sweep_.energy) {
        const double noise = left() / count;
        // What stands above a known noise may be the rest, so a path must stand out of it all.
        const double least = std::max(negligible * sweep_.energy, least_share * left());
        const PathFit path = search_.strongest(residual_.data(), least, noise);
        if (path.explained < least)
            break;
        paths_.push_back({path});
        add_to_residual({path}, -1);
        refit(noise);
        if (const double evidence = weigh(); evidence > evidence_)
            evidence_ = evidence, best = paths_;
        else if (sweep_.to_beat + std::log(least_belief) > evidence_ ||
                 (rival && rival(evidence_, spread_.noise())))
            break;
    }
    if (best.size() < paths_.size())
        go_back_to(best);
}

void Pursuit::extend(const Rival& rival) {
    add_paths(rival);
    // A path beside the first looks like uneven light, until it is fitted itself.
    if (lighting_.terms && (paths_.size() > 1 || !spread_.white())) {
        const auto lit = paths_;
        const auto lighting = std::exchange(lighting_, {0, 0, true});
        const double evidence = evidence_;
        go_back_to(even_);
        add_paths(rival);
        if (evidence_ < evidence) {
            lighting_ = lighting;
            go_back_to(lit);
        }
    }
    const auto best = paths_;
    paths_.clear();
    for (const Lit& path : best)
        paths_.rank(path, max_paths, [](const PathFit& a, const PathFit& b) {
            return std::norm(a.amplitude) > std::norm(b.amplitude);
        });
}

} // namespace gr::nfba::core

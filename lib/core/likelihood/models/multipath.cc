// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/multipath.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// The chance of adding a path that is not there.
constexpr double spurious = 2e-3;
/// A path with less of the energy than this cannot change the beam.
constexpr double negligible = 2e-4;

} // namespace

MultipathSearch::MultipathSearch(Sensing& sensing, CoherentSearch& search)
    : sensing_(sensing), search_(search), residual_(sensing.capacity()) {}

void MultipathSearch::add_to_residual(const Fit& path, float sign) {
    simd::add_scaled(sensing_.value_in_fit_space(path.point).value, sign * path.amplitude,
                     sensing_.count(), residual_.data());
}

double MultipathSearch::residual_energy() const {
    return simd::energy(residual_.data(), sensing_.count());
}

void MultipathSearch::start(const cfloat* data, const Finding& first) {
    std::copy_n(data, sensing_.count(), residual_.begin());
    paths_.clear();
    paths_.push_back(search_.polish(data, first.modes[0].peak.point, first.noise, 0));
    add_to_residual(paths_[0], -1);
}

void MultipathSearch::refit(double noise) {
    double before = residual_energy();
    for (int cycle = 0; cycle < 20; ++cycle) {
        for (Fit& path : paths_) {
            add_to_residual(path, 1);
            path = search_.polish(residual_.data(), path.point, noise, 2);
            add_to_residual(path, -1);
        }
        const double after = residual_energy();
        if (before - after < 0.3 * std::min(noise, after / sensing_.count()))
            break;
        before = after;
    }
}

void MultipathSearch::extend(const Levels& levels, Finding& finding) {
    const int count = sensing_.count();
    const double energy = finding.explained + finding.residual;
    // Each path takes four real parameters, and half of the data is kept to judge them.
    const int most = std::min(max_paths, std::max(1, count / 4));
    double residual = finding.residual;
    while (paths_.size() < most && residual > negligible * energy) {
        const double noise = residual / count;
        const double least =
            std::max(negligible * energy, 0.5 * noise * std::log(count / spurious));
        const Fit path = search_.strongest(residual_.data(), count < 64 ? 0 : 2 * least, noise);
        if (path.explained < least ||
            search_.chance(path.explained, residual, levels, true) > spurious)
            break;
        paths_.push_back(path);
        add_to_residual(path, -1);
        refit(noise);
        residual = std::max(residual_energy(), least_residual * energy);
    }
    if (paths_.size() == 1)
        return;

    const Few<Fit, max_paths> found = paths_;
    paths_.clear();
    for (const Fit& path : found)
        paths_.rank(path, max_paths, [](const Fit& a, const Fit& b) {
            return std::norm(a.amplitude) > std::norm(b.amplitude);
        });
    finding.noise = residual / (count - 2 * paths_.size());
    finding.residual = residual;
    finding.explained = energy - residual;
    finding.evidence = -count * (1 + std::log(residual / count));
    // Occam's factor: the cells that a path could be in, and the precision of its four parameters.
    for (const Fit& path : paths_)
        finding.evidence -= std::log(8.0 * sensing_.array().elements()) +
                            2 * std::log(1 + path.explained / finding.noise);
}

} // namespace gr::nfba::core

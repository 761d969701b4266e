// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/path_search.h"

#include "simd/vectors.h"

#include <utility>

namespace gr::nfba::core {
namespace {

/// The parts are searched for a path that explains this much more than the rings' best. It is above
/// what noise adds to one part of an evenly lit array.
constexpr double worth_growing = 1.3;

} // namespace

PathSearch::PathSearch(const Settings& settings, Sensing& sensing)
    : Survey(settings, {4.5, 5, 5, 3, 1.0}), sensing_(sensing),
      fft_(Fft::fast_size(2 * settings.array().elements())),
      grid_(settings, Grid::coherent_rings(settings), fft_.size()), parts_(sensing),
      false_alarm_(settings.false_alarm),
      sector_width_(settings.region.max_theta() - settings.region.min_theta()),
      elements_(settings.array().elements()), completed_(sensing.capacity()),
      inverse_coverage_(grid_.size()), ring_power_(fft_.size()) {
    dechirps_.resize(grid_.rings().size() * elements_.size());
    for (size_t q = 0; q < grid_.rings().size(); ++q)
        grid_.dechirp(grid_.rings()[q], &dechirps_[q * elements_.size()]);
    if (!sensing.unitary()) {
        std::fill(grid_.coverage.begin(), grid_.coverage.end(), 0.f);
        for (int m = 0; m < sensing.beams(); ++m) {
            settings.codebook.beam(m, elements_.data());
            cover(elements_.data());
        }
    }
    sweep_coverage_ = grid_.coverage;
}

const cfloat* PathSearch::spectrum(const cfloat* elements, size_t ring) {
    simd::multiply(elements, &dechirps_[ring * elements_.size()], int(elements_.size()), fft_.in());
    return fft_.run();
}

void PathSearch::cover(const cfloat* beam) {
    const int bins = grid_.bins();
    for (size_t q = 0; q < grid_.rings().size(); ++q) {
        simd::power(spectrum(beam, q), 1, bins, ring_power_.data());
        simd::accumulate(ring_power_.data(), 1, bins, &grid_.coverage[q * bins]);
    }
}

void PathSearch::invert_coverage() {
    // The floor keeps cells that no beam sees from explaining anything.
    const float floor = 1e-3f * std::min(1.f, float(sensing_.beams()) / float(elements_.size()));
    for (size_t cell = 0; cell < grid_.size(); ++cell)
        inverse_coverage_[cell] = 1 / (grid_.coverage[cell] + floor);
    stale_ = false;
}

void PathSearch::clear_probes() {
    if (!probed_)
        return;
    grid_.coverage = sweep_coverage_;
    probed_ = false, stale_ = true;
}

void PathSearch::add_probe(const cfloat* beam) {
    cover(beam);
    probed_ = stale_ = true;
}

float PathSearch::scan(const cfloat* data) {
    if (stale_)
        invert_coverage();
    sensing_.back_project(data, elements_.data());
    const int bins = grid_.bins();
    float peak = 0;
    for (size_t q = 0, at = 0; q < grid_.rings().size(); ++q, at += bins)
        peak = std::max(peak, simd::weighted_power(spectrum(elements_.data(), q),
                                                   &inverse_coverage_[at], bins, &grid_.power[at]));
    return peak;
}

Fit PathSearch::fit(Point point, const simd::Model& model, const cfloat* data, double noise) {
    if (data == data_ && !sensing_.phaseless().empty())
        return fit_at(point, model, completed_.data(), sensing_.phaseless(), data, noise);
    if (model.slope[0])
        return fit_at(point, model, data);
    const double coverage = std::max(simd::energy(model.value, model.count), 1e-12f);
    return {point,    {}, std::norm(simd::dot(model.value, data, model.count)) / coverage,
            coverage, {}, {}};
}

Fit PathSearch::polish(const cfloat* data, Point start, double noise, int steps,
                       const cfloat* light) {
    const auto at = [&](Point p) { return fit(p, sensing_.in_fit_space(p, light), data, noise); };
    return climb(sensing_.array(), at, start, 0.005 * noise, steps);
}

void PathSearch::polish(const cfloat* data, const Cell& cell, double noise, Fits& fits) {
    const auto add = [&](Point point) {
        fits.rank(grow(data, point, grid_.rings()[cell.ring].elements, noise), max_modes,
                  [](const Fit& a, const Fit& b) { return a.explained > b.explained; });
    };
    add(grid_.point(cell));
    for (const Point alias : aliases(sensing_.array(), grid_.point(cell)))
        add(alias);
}

// A ring close to the array used only its centre, so the aperture grows back by stages.
Fit PathSearch::grow(const cfloat* data, Point point, int elements, double noise) {
    const int first = (int(elements_.size()) - elements) / 2;
    Fit fit = polish(data, parts_.grow(elements_.data(), point, first, elements, noise), noise, 10);
    // At endfire the same phases may fit better from the opposite end.
    if (std::abs(fit.point.theta) == 1) {
        const Fit mirror = polish(data, {-fit.point.theta, fit.point.u}, noise, 10);
        fit = mirror.explained > fit.explained ? mirror : fit;
    }
    return fit;
}

Peak PathSearch::sample(Point point, const Peak&) {
    return as_peak(fit(point, sensing_.value_in_fit_space(point), data_, noise_), noise_);
}

void PathSearch::find(const cfloat* data, const Sweep& sweep, Finding& out) {
    const Levels& levels = sweep.levels;
    const auto noise_after = [&](double explained) {
        const double left = std::max(sweep.energy - explained, least_residual * sweep.energy);
        return levels.noise_given(left / (sweep.count - 2), sweep.count);
    };
    data_ = data;
    std::copy_n(data, sweep.count, completed_.begin());
    double unscanned = 0;
    for (const int m : sensing_.phaseless())
        unscanned += std::norm(std::exchange(completed_[m], 0));
    const float peak = scan(completed_.data());
    double noise = noise_after(peak + unscanned);
    Fits fits;
    for (const Cell& cell :
         grid_.best(peak, noise, levels.amplitude / std::sqrt(noise), false, sweep.candidates))
        polish(data, cell, noise, fits);
    double most = fits.size() ? fits[0].explained : 0;
    if (const double least = worth_growing * most; fits.size() && least < sweep.energy)
        for (const Point point : parts_.find(elements_.data(), least, noise))
            if (const Fit grown = polish(data, point, noise, 10); grown.explained > most + noise) {
                if (fits.full())
                    fits.pop_back();
                fits.push_back(grown);
                most = grown.explained;
            }

    // The grid's loss had counted as noise, so strong paths may have stopped climbing early.
    const bool unfinished = noise_after(most) < noise / 2;
    noise = noise_after(most);
    for (Fit& fit : fits) {
        if (unfinished && fit.explained > 0.9 * most)
            fit = polish(data, fit.point, noise, 4);
        most = std::max(most, fit.explained);
    }
    out.noise = noise_ = noise = noise_after(most);
    out.modes.clear();
    for (const Fit& fit : fits)
        prior().add(as_peak(fit, noise), levels.amplitude / std::sqrt(noise), out.modes);
    if (out.modes.size()) {
        survey_modes(out, levels.amplitude / std::sqrt(noise));
        out.detected =
            chance(out.modes[0].peak.log_ratio * noise, sweep.energy, levels, false) < false_alarm_;
    }
    data_ = nullptr;
}

Fit PathSearch::strongest(const cfloat* data, double least, double noise) {
    const float peak = scan(data);
    Fits fits;
    if (peak >= 0.75 * least)
        for (const Cell& cell : grid_.best(peak, noise, 0, true, 3))
            polish(data, cell, noise, fits);
    return fits.size() ? fits[0] : Fit();
}

// The expected Euler characteristic of the field's excursions, over the area searched.
double PathSearch::chance(double explained, double energy, const Levels& levels,
                          bool anywhere) const {
    const Array& array = sensing_.array();
    const int count = sensing_.count();
    const double period = std::min(2.0, 2 / array.pitch());
    const double across =
        std::min(anywhere ? 2 : sector_width_, period) * std::sqrt(phase_metric(array, 0).tt);
    const double deep = 2 * std::sqrt(4.0 / 45) * (double(grid_.rings().size()) + 1);
    const auto peaks = [&](double height) {
        return 1 + (across + deep) * std::sqrt(height / pi) +
               across * deep * std::max(2 * height - 1, 0.0) / (2 * pi);
    };
    // A share of the energy does not depend on the noise level, so a wrong link cannot fool it.
    if (levels.noise > 0 && count < few_measurements)
        return peaks(explained / levels.noise) * std::exp(-explained / levels.noise);
    const double share = std::min(explained / energy, 1 - least_residual);
    return peaks((count - 1.5) * share / (1 - share)) * std::pow(1 - share, count - 1);
}

} // namespace gr::nfba::core

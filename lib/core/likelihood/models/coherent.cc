// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/coherent.h"

#include "simd/vectors.h"

namespace gr::nfba::core {

CoherentSearch::CoherentSearch(const Settings& settings, Sensing& sensing)
    : Survey(settings, {4.5, 5, 5, 3, 1.0}), sensing_(sensing),
      fft_(Fft::fast_size(2 * settings.array().elements())),
      grid_(settings, Grid::coherent_rings(settings), fft_.size()),
      centre_(Grid::centre_ring(settings.array())), false_alarm_(settings.false_alarm),
      sector_width_(settings.region.max_theta() - settings.region.min_theta()),
      elements_(settings.array().elements()), inverse_coverage_(grid_.size()),
      ring_power_(fft_.size()) {
    dechirps_.resize((grid_.rings().size() + 1) * elements_.size());
    grid_.dechirp(centre_, &dechirps_[dechirps_.size() - elements_.size()]);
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

const cfloat* CoherentSearch::spectrum(const cfloat* elements, size_t ring) {
    simd::multiply(elements, &dechirps_[ring * elements_.size()], int(elements_.size()), fft_.in());
    return fft_.run();
}

void CoherentSearch::cover(const cfloat* beam) {
    const int bins = grid_.bins();
    for (size_t q = 0; q < grid_.rings().size(); ++q) {
        simd::power(spectrum(beam, q), 1, bins, ring_power_.data());
        simd::accumulate(ring_power_.data(), 1, bins, &grid_.coverage[q * bins]);
    }
}

void CoherentSearch::invert_coverage() {
    // The floor keeps cells that no beam sees from explaining anything.
    const float floor = 1e-3f * std::min(1.f, float(sensing_.beams()) / float(elements_.size()));
    for (size_t cell = 0; cell < grid_.size(); ++cell)
        inverse_coverage_[cell] = 1 / (grid_.coverage[cell] + floor);
    stale_ = false;
}

void CoherentSearch::clear_probes() {
    if (!probed_)
        return;
    grid_.coverage = sweep_coverage_;
    probed_ = false, stale_ = true;
}

void CoherentSearch::add_probe(const cfloat* beam) {
    cover(beam);
    probed_ = stale_ = true;
}

float CoherentSearch::scan(const cfloat* data) {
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

Fit CoherentSearch::polish(const cfloat* data, Point start, double noise, int steps) {
    const auto model = [&](Point point) { return sensing_.in_fit_space(point); };
    return climb(sensing_.array(), model, data, start, 0.005 * noise, steps);
}

Fit CoherentSearch::polish(const cfloat* data, const Cell& cell, double noise) {
    return grow(data, grid_.point(cell), grid_.rings()[cell.ring].elements, noise);
}

Fit CoherentSearch::from_centre(const cfloat* data, double least, double noise) {
    simd::power(spectrum(elements_.data(), grid_.rings().size()), 1, grid_.bins(),
                ring_power_.data());
    const int bin = simd::index_of_largest(ring_power_.data(), grid_.bins());
    const double share = double(centre_.elements) / double(elements_.size());
    if (ring_power_[bin] < least * share + std::log(centre_.elements) * noise)
        return {};
    return grow(data, keep_physical(sensing_.array(), {grid_.theta(bin), centre_.curvature}),
                centre_.elements, noise);
}

// A ring close to the array used only its centre, so the aperture grows back by stages.
Fit CoherentSearch::grow(const cfloat* data, Point point, int elements, double noise) {
    const int all = int(elements_.size());
    for (int size = elements; size < all; size += (size + 3) / 4 * 2) {
        const auto model = [&](Point p) { return sensing_.on_centre(p, size); };
        const double widening = double(all) / size;
        point = climb(sensing_.array(), model, &elements_[(all - size) / 2], point, 0.05 * noise, 3,
                      widening * widening)
                    .point;
    }
    Fit fit = polish(data, point, noise, 10);
    // At endfire the same phases may fit better from the opposite end.
    if (std::abs(fit.point.theta) == 1) {
        const Fit mirror = polish(data, {-fit.point.theta, fit.point.u}, noise, 10);
        fit = mirror.explained > fit.explained ? mirror : fit;
    }
    return fit;
}

Peak CoherentSearch::sample(Point point, const Peak&) {
    const simd::Model model = sensing_.value_in_fit_space(point);
    const double coverage = std::max(simd::energy(model.value, model.count), 1e-12f);
    const double explained = std::norm(simd::dot(model.value, data_, model.count)) / coverage;
    return as_peak({point, {}, explained, coverage, {}, {}}, noise_);
}

void CoherentSearch::find(const cfloat* data, double energy, const Levels& levels, int limit,
                          Finding& out) {
    const int count = sensing_.count();
    const auto residual = [&](double explained) {
        return std::max(energy - explained, least_residual * energy);
    };
    const auto noise_after = [&](double explained) {
        return levels.noise_given(residual(explained) / (count - 2), count);
    };
    const float peak = scan(data);
    double noise = noise_after(peak), most = 0;
    Few<Fit, max_modes> fits;
    for (const Cell& cell :
         grid_.best(peak, noise, levels.amplitude / std::sqrt(noise), false, limit)) {
        fits.push_back(polish(data, cell, noise));
        most = std::max(most, fits[fits.size() - 1].explained);
    }
    // The rings catch only a part of a user who is much nearer than they reach.
    if (const double least = 1.5 * most; fits.size() && least < energy)
        if (const Fit near = from_centre(data, least, noise); near.explained > least) {
            fits[fits.size() - 1] = near;
            most = near.explained;
        }

    // The grid's loss had counted as noise, so strong paths may have stopped climbing early.
    const bool unfinished = noise_after(most) < noise / 2;
    noise = noise_after(most);
    out.modes.clear();
    for (Fit& fit : fits) {
        if (unfinished && fit.explained > 0.9 * most)
            fit = polish(data, fit.point, noise, 4);
        most = std::max(most, fit.explained);
    }
    out.noise = noise = noise_after(most);
    for (const Fit& fit : fits)
        prior().add(as_peak(fit, noise), levels.amplitude / std::sqrt(noise), out.modes);
    if (!out.modes.size())
        return;
    data_ = data, noise_ = noise;
    survey_modes(out, levels.amplitude / std::sqrt(noise));
    const Mode& best = out.modes[0];
    out.explained = best.peak.log_ratio * noise;
    out.residual = residual(out.explained);
    out.evidence =
        -count * (1 + std::log(out.residual / count)) + best.log_mass - best.peak.log_ratio;
    out.detected = chance(out.explained, energy, levels, false) < false_alarm_;
}

Fit CoherentSearch::strongest(const cfloat* data, double least, double noise) {
    const float peak = scan(data);
    Fit best;
    if (peak < 0.75 * least)
        return best;
    for (const Cell& cell : grid_.best(peak, noise, 0, true, 3))
        if (const Fit fit = polish(data, cell, noise); fit.explained > best.explained)
            best = fit;
    return best;
}

// The expected Euler characteristic of the field's excursions, over the area searched.
double CoherentSearch::chance(double explained, double energy, const Levels& levels,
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

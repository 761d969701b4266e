// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/drift.h"

namespace gr::nfba::core {

DriftSearch::DriftSearch(Sensing& sensing, CoherentSearch& search)
    : sensing_(sensing), search_(search), fft_(Fft::fast_size(std::max(64, 4 * sensing.beams()))),
      steady_(sensing.capacity()) {}

void DriftSearch::derotate(const cfloat* measured, double drift, cfloat* out) {
    const std::complex<double> step = std::polar(1.0, -drift);
    std::complex<double> turn = 1;
    for (int m = 0; m < sensing_.beams(); ++m, turn *= step)
        steady_[m] = measured[m] * cfloat(turn);
    sensing_.to_fit_space(steady_.data(), out);
}

void DriftSearch::remove(const cfloat* measured, Point point, double noise, cfloat* out) {
    const cfloat* model = sensing_.value_as_measured(point).value;
    for (int m = 0; m < sensing_.beams(); ++m)
        fft_.in()[m] = measured[m] * std::conj(model[m]);
    const cfloat* spectrum = fft_.run();
    const auto weaker = [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); };
    const double bin = 2 * pi / fft_.size();
    double drift =
        bin * double(std::max_element(spectrum, spectrum + fft_.size(), weaker) - spectrum);

    // Drift and angle nearly trade off, so each trial drift gets its own best position.
    const auto fit_with = [&](double trial, Point start) {
        derotate(measured, trial, out);
        return search_.polish(out, start, noise, 4);
    };
    Fit best = fit_with(drift, point);
    double step = sensing_.codebook().dft_indices().empty() ? bin : 0.2;
    for (int round = 0; round < 14 && step > bin / 16; ++round) {
        bool moved = false;
        for (const double trial : {drift + step, drift - step})
            if (const Fit fit = fit_with(trial, best.point);
                !moved && fit.explained > best.explained)
                best = fit, drift = trial, moved = true;
        step /= moved ? 1 : 2.5;
    }
    derotate(measured, drift, out);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/drift.h"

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

void DriftSearch::remove(const cfloat* measured, Point point, Point steady_point, double noise,
                         cfloat* out) {
    const cfloat* model = sensing_.value_as_measured(point).value;
    for (int m = 0; m < sensing_.beams(); ++m)
        fft_.in()[m] = measured[m] * std::conj(model[m]);
    const cfloat* spectrum = fft_.run();
    const auto weaker = [](cfloat a, cfloat b) { return std::norm(a) < std::norm(b); };
    const double bin = 2 * pi / fft_.size();
    double drift =
        bin * double(std::max_element(spectrum, spectrum + fft_.size(), weaker) - spectrum);

    // Over DFT beams, a drift shifts the elements round, and a shifted chirp points elsewhere.
    const Array& array = sensing_.array();
    const bool shifts = !sensing_.codebook().dft_indices().empty();
    const double metres_per_radian = shifts ? array.elements() * array.wavelength() / (4 * pi) : 0;
    const auto fit_with = [&](double trial, Point start) {
        derotate(measured, trial, out);
        return search_.polish(out, keep_physical(array, start), noise, 4);
    };
    Fit best = fit_with(drift, point);
    if (const Fit undrifted = fit_with(0, steady_point); undrifted.explained > best.explained)
        best = undrifted, drift = 0;
    const auto moves_by = [&](double change) {
        const Point from = best.point;
        const double shift = change * metres_per_radian * from.u; // over the range
        const double stretch = std::sqrt(1 + shift * (2 * from.theta + shift)) + 1e-9;
        const Fit fit =
            fit_with(drift + change, {(from.theta + shift) / stretch, from.u / stretch});
        if (fit.explained <= best.explained)
            return false;
        best = fit, drift += change;
        return true;
    };
    double step = shifts ? pi / 2 : bin;
    for (int round = 0; round < 24 && step > bin / 8; ++round)
        if (!moves_by(step) && !moves_by(-step))
            step /= 2;
    derotate(measured, drift, out);
}

} // namespace gr::nfba::core

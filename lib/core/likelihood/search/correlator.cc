// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/correlator.h"

#include "simd/vectors.h"

namespace gr::nfba::core {

Correlator::Correlator(const Directions& directions, int columns, int rows)
    : fft_(columns, rows), transformed_(fft_.size()), pair_(2 * transformed_.size()) {
    // Placing the values backwards undoes the reversal that two forward transforms make.
    const auto backwards = [](double turns, int bins) {
        return (bins - int(std::lround(turns * bins))) % bins;
    };
    for (const Turns& turns : directions.turns())
        beam_bins_.push_back(backwards(turns.up, rows) * columns +
                             backwards(turns.across, columns));
}

cfloat* Correlator::chirp() {
    std::fill_n(fft_.in(), fft_.size(), cfloat());
    return fft_.in();
}

// Patterns are real and even, and so are their spectra: one complex FFT serves two chirps.
void Correlator::add(int elements, bool squared) {
    const int bins = fft_.size();
    const cfloat* pattern = fft_.run();
    for (int i = 0; i < bins; ++i) {
        const float power = std::norm(pattern[i]) / float(elements);
        fft_.in()[i] = squared ? power : std::sqrt(power);
    }
    spectra_.resize(size_t(chirps_ / 2 + 1) * bins);
    const cfloat part = (chirps_ % 2 ? cfloat(0, 1) : cfloat(1)) / float(bins);
    simd::add_scaled(fft_.run(), part, bins, &spectra_[size_t(chirps_++ / 2) * bins]);
}

void Correlator::load(const float* values) {
    chirp();
    for (size_t m = 0; m < beam_bins_.size(); ++m)
        fft_.in()[beam_bins_[m]] += values[m];
    std::copy_n(fft_.run(), fft_.size(), transformed_.begin());
}

void Correlator::run(int pair, float* first, float* second) {
    simd::multiply(transformed_.data(), &spectra_[size_t(pair) * fft_.size()], fft_.size(),
                   fft_.in());
    simd::split(fft_.run(), fft_.size(), first, second);
}

void Correlator::correlate(const float* values, float* out) {
    load(values);
    for (int q = 0; q < chirps_; q += 2, out += 2 * fft_.size())
        run(q / 2, out, q + 1 < chirps_ ? out + fft_.size() : pair_.data());
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/fourier_beams.h"

#include "simd/vectors.h"

#include <algorithm>
#include <numeric>

namespace gr::nfba::core {
namespace {

/// Two beams with three-bit phases keep 0.9 of the power of their product in one bin.
constexpr float least_match = 0.8f;

} // namespace

// With c = (N-1)/2, the beams' kernel (n-c)(m-c) is the FFT's nm between two phase ramps.
FourierBeams::FourierBeams(const Array& array)
    : columns_(array.columns()), rows_(array.rows()), fft_(columns_, rows_), bins_(fft_.size()) {
    const auto ramp = [](double index, int count) { return pi * (count - 1) / count * index; };
    const double middle = ramp((columns_ - 1) / 2.0, columns_) + ramp((rows_ - 1) / 2.0, rows_);
    for (int n = 0; n < fft_.size(); ++n) {
        const double phase = ramp(n % columns_, columns_) + ramp(n / columns_, rows_);
        before_.emplace_back(std::polar(1.0, phase));
        after_.emplace_back(std::polar(1 / std::sqrt(fft_.size()), phase - middle));
    }
    std::iota(bins_.begin(), bins_.end(), 0);
}

std::optional<FourierBeams> FourierBeams::near(const Codebook& codebook) {
    FourierBeams beams(codebook.array());
    if (codebook.orthogonal())
        return beams;
    if (!beams.find_bins(codebook))
        return {};
    beams.fit_elements(codebook);
    return beams;
}

// One beam times the conjugate of another loses the elements' phases, and is a plane wave.
bool FourierBeams::find_bins(const Codebook& codebook) {
    const int elements = fft_.size();
    std::vector<cfloat> beam(elements);
    std::vector<float> power(elements);
    std::vector<bool> taken(elements);
    codebook.beam(0, before_.data());
    for (cfloat& value : before_)
        value = std::conj(value);
    bins_.clear(), after_.clear();
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, beam.data());
        const cfloat* spectrum = transform(beam.data());
        simd::power(spectrum, 1, elements, power.data());
        const int bin = simd::index_of_largest(power.data(), elements);
        if (power[bin] < least_match || taken[bin])
            return false;
        taken[bin] = true, in_order_ &= bin == m;
        bins_.push_back(bin);
        after_.push_back(std::conj(spectrum[bin]) / std::sqrt(power[bin] * float(elements)));
    }
    return true;
}

/// Writes one beam, without the elements' phases and gains.
void FourierBeams::write_bin(int beam, cfloat* out) const {
    const int across = bins_[beam] % columns_, up = bins_[beam] / columns_;
    const auto step = std::polar(1.0, 2 * pi * across / columns_);
    for (int row = 0; row < rows_; ++row) {
        auto value = std::polar(1.0, 2 * pi * up * row / rows_) *
                     std::complex<double>(std::conj(after_[beam]));
        for (int column = 0; column < columns_; ++column, value *= step)
            *out++ = cfloat(value);
    }
}

void FourierBeams::fit_elements(const Codebook& codebook) {
    const int elements = fft_.size(), beams = codebook.beams();
    std::vector<cfloat> beam(elements), ideal(elements);
    std::vector<std::complex<double>> sums(elements);
    std::vector<double> squares(elements);
    for (int m = 0; m < beams; ++m) {
        codebook.beam(m, beam.data()), write_bin(m, ideal.data());
        for (int n = 0; n < elements; ++n) {
            const auto ratio =
                std::complex<double>(std::conj(beam[n]) * ideal[n]) * double(elements);
            sums[n] += ratio, squares[n] += std::norm(ratio);
        }
    }
    double unevenness = 0;
    for (int n = 0; n < elements; ++n) {
        const double gain = std::abs(sums[n]) / beams;
        before_[n] = std::polar(1.f, float(std::arg(sums[n])));
        gains_.push_back(float(gain));
        error_ += std::max(squares[n] / beams - gain * gain, 0.0) / elements;
        unevenness += (gain - 1) * (gain - 1) / elements;
    }
    // Rounding alone makes the gains differ a little, which is not worth a product in each fit.
    if (unevenness < error_ / 10 + 1e-9)
        gains_.clear(), error_ += unevenness;
}

const cfloat* FourierBeams::transform(const cfloat* elements) const {
    simd::multiply(elements, before_.data(), fft_.size(), fft_.in());
    return fft_.run();
}

void FourierBeams::measure(const cfloat* elements, cfloat* out) const {
    const cfloat* spectrum = transform(elements);
    for (size_t m = 0; m < bins_.size() && !in_order_; ++m)
        out[m] = spectrum[bins_[m]];
    simd::multiply(in_order_ ? spectrum : out, after_.data(), int(bins_.size()), out);
}

// The inverse transform is the conjugate of the forward transform of the conjugate.
void FourierBeams::sum(const cfloat* values, cfloat* elements) const {
    const int beams = int(bins_.size());
    cfloat* spectrum = fft_.in();
    std::fill(spectrum + (in_order_ ? beams : 0), spectrum + fft_.size(), cfloat());
    simd::conjugate(values, beams, elements);
    simd::multiply(elements, after_.data(), beams, in_order_ ? spectrum : elements);
    for (int m = 0; m < beams && !in_order_; ++m)
        spectrum[bins_[m]] = elements[m];
    simd::multiply(fft_.run(), before_.data(), fft_.size(), elements);
    simd::conjugate(elements, fft_.size(), elements);
}

} // namespace gr::nfba::core

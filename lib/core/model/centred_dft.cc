// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/centred_dft.h"

#include "simd/vectors.h"

namespace gr::nfba::core {

// With c = (N-1)/2, the beams' kernel (n-c)(m-c) is the FFT's nm between two phase ramps.
CentredDft::CentredDft(const Array& array) : fft_(array.columns(), array.rows()) {
    const int columns = array.columns(), rows = array.rows();
    const auto ramp = [](double index, int count) { return pi * (count - 1) / count * index; };
    const double middle = ramp((columns - 1) / 2.0, columns) + ramp((rows - 1) / 2.0, rows);
    for (int n = 0; n < fft_.size(); ++n) {
        const double phase = ramp(n % columns, columns) + ramp(n / columns, rows);
        before_.emplace_back(std::polar(1.0, phase));
        after_.emplace_back(std::polar(1 / std::sqrt(fft_.size()), phase - middle));
    }
}

void CentredDft::apply(const cfloat* elements, cfloat* out) {
    simd::multiply(elements, before_.data(), fft_.size(), fft_.in());
    simd::multiply(fft_.run(), after_.data(), fft_.size(), out);
}

} // namespace gr::nfba::core

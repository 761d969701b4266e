// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"

namespace gr::nfba::core {

/// What an array's orthogonal beams measure of the signals at its elements, by one FFT.
class CentredDft {
public:
    explicit CentredDft(const Array& array);

    void apply(const cfloat* elements, cfloat* out);

private:
    Fft fft_;
    std::vector<cfloat> before_, after_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/fourier_beams.h"

namespace gr::nfba::core {

/// What an array's orthogonal beams measure of the signals at its elements, by one FFT.
class CentredDft {
public:
    explicit CentredDft(const Array& array) : beams_(array) {}

    void apply(const cfloat* elements, cfloat* out) { beams_.measure(elements, out); }

private:
    FourierBeams beams_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core::simd {

/// A spherical wave on the array. Lengths are in element spacings.
struct Wave {
    Wave(const Array& array, double direction, double inverse_range_m)
        : elements(array.elements()), turns_per_element(float(array.pitch() / 2)),
          theta(float(direction)), inverse_range(float(inverse_range_m * array.spacing())) {}

    int elements;
    float turns_per_element;
    float theta;
    float inverse_range;
};

/// out_n = modulus exp(j 2 pi (turns - (r_n - r) / lambda)), rounded to `phase_bits` unless 0.
void wave(const Wave& wave, float modulus, float turns, int phase_bits, cfloat* out);

} // namespace gr::nfba::core::simd

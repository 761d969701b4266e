// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core::simd {

/// A spherical wave on the array. Lengths are in element spacings.
struct Wave {
    Wave(const Array& array, double direction, double inverse_range_m)
        : elements(array.elements()), spacing(float(array.spacing())),
          turns_per_element(float(array.pitch() / 2)), theta(float(direction)),
          inverse_range(float(inverse_range_m * array.spacing())) {}

    int elements;
    float spacing;
    float turns_per_element;
    float theta;
    float inverse_range;
};

/// out_n = modulus exp(j 2 pi (turns - (r_n - r) / lambda)), rounded to `phase_bits` unless 0.
void wave(const Wave& wave, float modulus, float turns, int phase_bits, cfloat* out);

/// The steering vector times `modulus`, with its derivatives by theta and by 1/r in 1/m.
void wave_with_slopes(const Wave& wave, float modulus, cfloat* value, cfloat* by_theta,
                      cfloat* by_inverse_range);

} // namespace gr::nfba::core::simd

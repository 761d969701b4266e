// SPDX-License-Identifier: GPL-3.0-or-later
// Kernels across many short lines, where a call for each line would cost more than its work.
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core::simd {

/// `count` lines of `length` values, which begin `stride` apart.
struct Lines {
    const cfloat* values;
    int count, length, stride;
};

/// out[i * out_stride] = the mean of line i.
void line_means(Lines lines, cfloat* out, int out_stride);
/// out_i = the sum over k of weights_k times value k of line i.
void line_sums(Lines lines, const cfloat* weights, cfloat* out);
/// out_i = the energy of line i. Returns their sum.
float line_energies(Lines lines, float* out);
/// Turns each value of line i, in place, by exp(j 2 pi (first + i step)).
void turn_lines(cfloat* values, int count, int length, double first, double step);

} // namespace gr::nfba::core::simd

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core::simd {

/// a^H b
cfloat dot(const cfloat* a, const cfloat* b, int count);
/// out[i][m] = row_m^H in[i], for three vectors at once, which loads each row only once.
void project(const cfloat* rows, int row_count, int count, const cfloat* const in[3],
             cfloat* const out[3]);
/// The same for one vector.
void project(const cfloat* rows, int row_count, int count, const cfloat* in, cfloat* out);
/// Rows of matrices for `matrix_product` are a multiple of this long.
inline constexpr int row_multiple = 16;
/// out = a b, for a of shape (rows, inner) with rows `stride` apart, and b of (inner, columns).
void matrix_product(const cfloat* a, int stride, int rows, int inner, const cfloat* b, int columns,
                    cfloat* out);
/// |a|^2
float energy(const cfloat* a, int count);
/// out_i = |scale a_i|^2. Returns their sum.
float power(const cfloat* a, float scale, int count, float* out);
/// The first of the largest values, which must be at least 0.
int index_of_largest(const float* a, int count);
/// The largest of at least one value.
float maximum(const float* a, int count);
/// The value that `rank` others would come before if they were sorted. All must be at least 0.
float ranked(const float* a, int count, int rank);
/// out_i = a_i b_i
void multiply(const cfloat* a, const cfloat* b, int count, cfloat* out);
/// out_i = conj(a_i)
void conjugate(const cfloat* a, int count, cfloat* out);
/// Writes the real and the imaginary parts.
void split(const cfloat* a, int count, float* re, float* im);
/// out_i = |a_i|
void magnitudes(const cfloat* a, int count, float* out);
/// out_i += factor a_i
void add_scaled(const cfloat* a, cfloat factor, int count, cfloat* out);

} // namespace gr::nfba::core::simd

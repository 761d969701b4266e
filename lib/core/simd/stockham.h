// SPDX-License-Identifier: GPL-3.0-or-later
// An FFT on separate real and imaginary parts. Debian's FFTW has no AVX2 or AVX-512 code, and takes
// two to three times as long at the sizes that the search uses.
#pragma once

#include <gnuradio/nfba/core/array.h>

#include <vector>

namespace gr::nfba::core::simd {

/// Sixteen complex values.
struct alignas(64) Block {
    static constexpr int size = 16;
    float re[size], im[size];
};

/// `count` values, each times its factor if there are any, and then zeros.
struct Signal {
    const cfloat* values;
    int count;
    const cfloat* factors = nullptr;
};

/// The tables and the working memory of Stockham's method for one shape.
struct Stockham {
    /// For sides of 2^k or 3 2^k values: whether the kernels take that shape.
    static bool suits(int columns, int rows);

    Stockham(int columns, int rows);

    /// Butterflies between `radix` parts of a transform of `length` rows, each `width` wide.
    struct Pass {
        int radix, length, width;
        std::vector<cfloat> twiddles;
    };

    int columns, rows;
    /// A single row starts with butterflies of 16, whose twiddles differ from lane to lane.
    std::vector<Block> first_twiddles;
    std::vector<Pass> down, across;
    std::vector<Block> work[2];
};

/// The forward transform, valid until the next call.
const Block* transform(Stockham& plan, Signal signal);

/// out_i = a_i, times its factor if there are any. `count` is a multiple of Block::size.
void join(const Block* a, const cfloat* factors, int count, cfloat* out);
/// Writes the real and the imaginary parts.
void unzip(const Block* a, int count, float* re, float* im);
/// out_i = |a_i|^2 weight_i. Returns the largest.
float weighted_power(const Block* a, const float* weight, int count, float* out);

} // namespace gr::nfba::core::simd

// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/layers.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/layers.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

// Keeps Rows x Vectors sums in registers. Returns the first column that is left to do.
template <int Rows, int Vectors>
HWY_NOINLINE int tiles(const Dense& layer, int column, const float* in, int in_stride, float* out,
                       int out_stride) {
    const int depth = layer.depth;
    for (; column + Vectors * lanes <= layer.outputs; column += Vectors * lanes) {
        V sums[Rows][Vectors];
        const float* weights[Vectors];
        for (int v = 0; v < Vectors; ++v) {
            const int at = column + v * lanes;
            weights[v] = layer.weights.get() + at / panel * depth * panel + at % panel;
            for (int r = 0; r < Rows; ++r)
                sums[r][v] = hn::LoadU(d, &layer.bias[at]);
        }
        for (ptrdiff_t k = 0; k < depth; ++k) {
            V w[Vectors];
#pragma GCC unroll 8
            for (int v = 0; v < Vectors; ++v)
                w[v] = hn::Load(d, weights[v] + k * panel);
#pragma GCC unroll 8
            for (int r = 0; r < Rows; ++r) {
                const V x = splat(in[r * in_stride + k]);
#pragma GCC unroll 8
                for (int v = 0; v < Vectors; ++v)
                    sums[r][v] = hn::MulAdd(x, w[v], sums[r][v]);
            }
        }
#pragma GCC unroll 8
        for (int v = 0; v < Vectors; ++v) {
            const int at = column + v * lanes;
            const V slope = hn::LoadU(d, &layer.slope[at]);
#pragma GCC unroll 8
            for (int r = 0; r < Rows; ++r) {
                const V x = sums[r][v];
                hn::StoreU(hn::IfThenElse(x < hn::Zero(d), x * slope, x), d,
                           out + r * out_stride + at);
            }
        }
    }
    return column;
}

template <int Rows, int Vectors>
void row_block(const Dense& layer, int column, const float* in, int in_stride, float* out,
               int out_stride) {
    column = tiles<Rows, Vectors>(layer, column, in, in_stride, out, out_stride);
    if constexpr (Vectors > 1)
        if (column < layer.outputs)
            row_block<Rows, Vectors / 2>(layer, column, in, in_stride, out, out_stride);
}

void dense(const Dense& layer, const float* in, int in_stride, int rows, float* out,
           int out_stride) {
    // Eight or more sums hide the FMA's latency; more than twelve spill on AVX2.
    constexpr decltype(&row_block<1, 1>) blocks[] = {
        row_block<1, 8>, row_block<2, 4>, row_block<3, 4>, row_block<4, 2>, row_block<5, 2>};
    for (int left = (rows + 4) / 5; left > 0; --left) {
        const int take = (rows + left - 1) / left;
        blocks[take - 1](layer, 0, in, in_stride, out, out_stride);
        in += take * in_stride;
        out += take * out_stride;
        rows -= take;
    }
}

void pool_channels(const float* in, int rows, int channels, float* mean, float* peak) {
    for (int r = 0; r < rows; ++r, in += channels) {
        V sum = hn::Zero(d), top = hn::LoadU(d, in);
        for (int c = 0; c < channels; c += lanes) {
            sum += hn::LoadU(d, in + c);
            top = hn::Max(top, hn::LoadU(d, in + c));
        }
        mean[r] = total(sum) / float(channels);
        peak[r] = largest(top);
    }
}

void mix_rows(const float* in, const float* weights, int rows, int channels, float* out) {
    for (int c = 0; c < channels; c += lanes) {
        V sum = hn::Zero(d);
        for (int r = 0; r < rows; ++r)
            sum = hn::MulAdd(splat(weights[r]), hn::LoadU(d, in + r * channels + c), sum);
        hn::StoreU(sum, d, out + c);
    }
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(dense);
void dense(const Dense& layer, const float* in, int in_stride, int rows, float* out,
           int out_stride) {
    HWY_DYNAMIC_DISPATCH(dense)(layer, in, in_stride, rows, out, out_stride);
}

HWY_EXPORT(pool_channels);
void pool_channels(const float* in, int rows, int channels, float* mean, float* peak) {
    HWY_DYNAMIC_DISPATCH(pool_channels)(in, rows, channels, mean, peak);
}

HWY_EXPORT(mix_rows);
void mix_rows(const float* in, const float* weights, int rows, int channels, float* out) {
    HWY_DYNAMIC_DISPATCH(mix_rows)(in, weights, rows, channels, out);
}

} // namespace gr::nfba::core::simd
#endif

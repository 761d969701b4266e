// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/lines.h"

#include <cmath>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/lines.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

/// Calls `work(length, stride)`, with constants for the shortest packed lines, which lets the
/// compiler put a line in each lane.
template <int Length = 1, class Work>
HWY_INLINE void by_shape(Lines lines, Work work) {
    constexpr std::integral_constant<int, Length> length;
    if (lines.length == Length && lines.stride == Length)
        work(length, length);
    else if (lines.length == Length)
        work(length, lines.stride);
    else if constexpr (Length < 4)
        by_shape<Length + 1>(lines, work);
    else
        work(lines.length, lines.stride);
}

void line_means(Lines lines, cfloat* out, int out_stride) {
    const float* HWY_RESTRICT in = reinterpret_cast<const float*>(lines.values);
    float* HWY_RESTRICT means = reinterpret_cast<float*>(out);
    by_shape(lines, [=](auto length, auto stride) HWY_ATTR {
        const float scale = 1 / float(length);
        for (ptrdiff_t i = 0; i < lines.count; ++i) {
            float re = in[2 * i * stride], im = in[2 * i * stride + 1];
            for (int k = 1; k < length; ++k)
                re += in[2 * (i * stride + k)], im += in[2 * (i * stride + k) + 1];
            means[2 * i * out_stride] = re * scale, means[2 * i * out_stride + 1] = im * scale;
        }
    });
}

void line_sums(Lines lines, const cfloat* weights, cfloat* out) {
    const float* HWY_RESTRICT in = reinterpret_cast<const float*>(lines.values);
    const float* HWY_RESTRICT by = reinterpret_cast<const float*>(weights);
    float* HWY_RESTRICT sums = reinterpret_cast<float*>(out);
    by_shape(lines, [=](auto length, auto stride) HWY_ATTR {
        for (ptrdiff_t i = 0; i < lines.count; ++i) {
            float re = 0, im = 0;
            for (int k = 0; k < length; ++k) {
                const float x = in[2 * (i * stride + k)], y = in[2 * (i * stride + k) + 1];
                re += x * by[2 * k] - y * by[2 * k + 1], im += x * by[2 * k + 1] + y * by[2 * k];
            }
            sums[2 * i] = re, sums[2 * i + 1] = im;
        }
    });
}

float line_energies(Lines lines, float* HWY_RESTRICT out) {
    const float* HWY_RESTRICT in = reinterpret_cast<const float*>(lines.values);
    by_shape(lines, [=](auto length, auto stride) HWY_ATTR {
        for (ptrdiff_t i = 0; i < lines.count; ++i) {
            float sum = 0;
            for (int k = 0; k < length; ++k) {
                const float x = in[2 * (i * stride + k)], y = in[2 * (i * stride + k) + 1];
                sum += x * x + y * y;
            }
            out[i] = sum;
        }
    });
    V sum = hn::Zero(d);
    for (int i = 0; i < lines.count; i += lanes)
        sum += load(out + i, lines.count - i);
    return total(sum);
}

void turn_lines(cfloat* values, int count, int length, double first, double step) {
    const V start = splat(float(first - std::round(first))),
            pace = splat(float(step - std::round(step))), share = splat(1 / float(length));
    for (int i = 0, all = count * length; i < all; i += lanes) {
        const V line = hn::Floor((iota(i) + splat(0.5f)) * share);
        store(times(load(values + i, all - i), phasor(hn::MulAdd(line, pace, start))), values + i,
              all - i);
    }
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(line_means);
void line_means(Lines lines, cfloat* out, int out_stride) {
    HWY_DYNAMIC_DISPATCH(line_means)(lines, out, out_stride);
}

HWY_EXPORT(line_sums);
void line_sums(Lines lines, const cfloat* weights, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(line_sums)(lines, weights, out);
}

HWY_EXPORT(line_energies);
float line_energies(Lines lines, float* out) {
    return HWY_DYNAMIC_DISPATCH(line_energies)(lines, out);
}

HWY_EXPORT(turn_lines);
void turn_lines(cfloat* values, int count, int length, double first, double step) {
    HWY_DYNAMIC_DISPATCH(turn_lines)(values, count, length, first, step);
}

} // namespace gr::nfba::core::simd
#endif

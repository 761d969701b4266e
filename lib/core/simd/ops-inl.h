// SPDX-License-Identifier: GPL-3.0-or-later
// Vector helpers that Highway 1.0 lacks. Included once for each target.
#if defined(NFBA_SIMD_OPS_INL_H) == defined(HWY_TARGET_TOGGLE)
#ifdef NFBA_SIMD_OPS_INL_H
#undef NFBA_SIMD_OPS_INL_H
#else
#define NFBA_SIMD_OPS_INL_H
#endif

#include <gnuradio/nfba/core/array.h>

#include <hwy/highway.h>

#include <algorithm>

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, 16>;
using Ints = hn::RebindToSigned<Floats>;
using V = hn::Vec<Floats>;
constexpr Floats d;
constexpr Ints di;
constexpr int lanes = int(hn::MaxLanes(d));

struct Complex {
    V re, im;
};

HWY_INLINE V splat(float value) { return hn::Set(d, value); }
HWY_INLINE float total(V v) { return hn::GetLane(hn::SumOfLanes(d, v)); }
HWY_INLINE float largest(V v) { return hn::GetLane(hn::MaxOfLanes(d, v)); }
HWY_INLINE V iota(int first) { return hn::Iota(d, 0) + splat(float(first)); }

// Loads and stores take the count that is left, and pad a short last vector with zeros.
HWY_INLINE V load(const float* from, int left) {
    if (HWY_LIKELY(left >= lanes))
        return hn::LoadU(d, from);
#if HWY_MEM_OPS_MIGHT_FAULT
    float padded[lanes] = {};
    std::copy_n(from, left, padded);
    return hn::LoadU(d, padded);
#else
    return hn::MaskedLoad(hn::FirstN(d, left), d, from);
#endif
}

HWY_INLINE void store(V v, float* to, int left) {
    if (HWY_LIKELY(left >= lanes))
        return hn::StoreU(v, d, to);
#if HWY_MEM_OPS_MIGHT_FAULT
    float padded[lanes];
    hn::StoreU(v, d, padded);
    std::copy_n(padded, left, to);
#else
    hn::BlendedStore(v, hn::FirstN(d, left), d, to);
#endif
}

HWY_INLINE Complex load(const cfloat* from, int left) {
#if HWY_TARGET == HWY_SCALAR
    return {splat(left ? from->real() : 0), splat(left ? from->imag() : 0)};
#else
    const auto* parts = reinterpret_cast<const float*>(from);
    if (HWY_LIKELY(left >= lanes)) {
        V re, im; // On NEON, an implicit constructor of Complex would lack the target's attributes.
        hn::LoadInterleaved2(d, parts, re, im);
        return {re, im};
    }
    const V low = load(parts, 2 * left),
            high = 2 * left > lanes ? load(parts + lanes, 2 * left - lanes) : hn::Zero(d);
    return {hn::ConcatEven(d, high, low), hn::ConcatOdd(d, high, low)};
#endif
}

HWY_INLINE void store(Complex z, cfloat* to, int left) {
    auto* parts = reinterpret_cast<float*>(to);
#if HWY_ARCH_X86 && HWY_TARGET <= HWY_AVX3 // Highway 1.0 takes six shuffles for these two.
    const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23),
                  high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
    store(V{_mm512_permutex2var_ps(z.re.raw, low, z.im.raw)}, parts, 2 * left);
    if (2 * left > lanes)
        store(V{_mm512_permutex2var_ps(z.re.raw, high, z.im.raw)}, parts + lanes, 2 * left - lanes);
#else
    if (HWY_LIKELY(left >= lanes))
        return hn::StoreInterleaved2(z.re, z.im, d, parts);
    float padded[2 * lanes];
    hn::StoreInterleaved2(z.re, z.im, d, padded);
    std::copy_n(padded, 2 * left, parts);
#endif
}

HWY_INLINE V norm(Complex z) { return hn::MulAdd(z.re, z.re, z.im * z.im); }

HWY_INLINE Complex times(Complex a, Complex b) {
    return {hn::NegMulAdd(a.im, b.im, a.re * b.re), hn::MulAdd(a.re, b.im, a.im * b.re)};
}

/// exp(j 2 pi turns), to 4e-7: Chebyshev fits at half the angle, then one doubling.
HWY_INLINE Complex phasor(V turns) {
    const V x = turns - hn::Round(turns), xx = x * x;
    V s = splat(0.0772183862f), c = splat(0.220030052f);
    for (const float term : {-0.598044194f, 2.55003119f, -5.16770687f, 3.14159258f})
        s = hn::MulAdd(s, xx, splat(term));
    for (const float term : {-1.33206807f, 4.05844726f, -4.93479532f, 1.f})
        c = hn::MulAdd(c, xx, splat(term));
    s = s * x;
    return {hn::NegMulAdd(s, s, c * c), (s + s) * c};
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif

// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/vectors.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/vectors.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

cfloat dot(const cfloat* a, const cfloat* b, int count) {
    V re = hn::Zero(d), im = hn::Zero(d);
    for (int i = 0; i < count; i += lanes) {
        const Complex z = conj_times(load(a + i, count - i), load(b + i, count - i));
        re += z.re;
        im += z.im;
    }
    return {total(re), total(im)};
}

float energy(const cfloat* a, int count) {
    V sum = hn::Zero(d);
    for (int i = 0; i < count; i += lanes)
        sum += norm(load(a + i, count - i));
    return total(sum);
}

float power(const cfloat* a, float scale, int count, float* out) {
    V sum = hn::Zero(d);
    for (int i = 0; i < count; i += lanes) {
        const Complex z = load(a + i, count - i);
        const V value = norm({z.re * splat(scale), z.im * splat(scale)});
        store(value, out + i, count - i);
        sum += value;
    }
    return total(sum);
}

void multiply(const cfloat* a, const cfloat* b, int count, cfloat* out) {
    for (int i = 0; i < count; i += lanes)
        store(times(load(a + i, count - i), load(b + i, count - i)), out + i, count - i);
}

void add_scaled(const cfloat* a, cfloat factor, int count, cfloat* out) {
    const Complex f{splat(factor.real()), splat(factor.imag())};
    for (int i = 0; i < count; i += lanes) {
        const Complex z = times(load(a + i, count - i), f), old = load(out + i, count - i);
        store({old.re + z.re, old.im + z.im}, out + i, count - i);
    }
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(dot);
cfloat dot(const cfloat* a, const cfloat* b, int count) {
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
}

HWY_EXPORT(energy);
float energy(const cfloat* a, int count) { return HWY_DYNAMIC_DISPATCH(energy)(a, count); }

HWY_EXPORT(power);
float power(const cfloat* a, float scale, int count, float* out) {
    return HWY_DYNAMIC_DISPATCH(power)(a, scale, count, out);
}

HWY_EXPORT(multiply);
void multiply(const cfloat* a, const cfloat* b, int count, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(multiply)(a, b, count, out);
}

HWY_EXPORT(add_scaled);
void add_scaled(const cfloat* a, cfloat factor, int count, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(add_scaled)(a, factor, count, out);
}

} // namespace gr::nfba::core::simd
#endif

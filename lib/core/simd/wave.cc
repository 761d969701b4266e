// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/wave.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/wave.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

struct Geometry {
    V x;     // element position
    V ratio; // r_n / r
    V turns; // -(r_n - r) / lambda
};

// r_n - r is taken as (r_n^2 - r^2) / (r_n + r), which does not cancel at long range.
HWY_INLINE Geometry geometry(const Wave& w, int first) {
    const V x = iota(first) - splat(0.5f * float(w.elements - 1));
    const V u = splat(w.inverse_range);
    const V excess = x * hn::MulSub(x, u, splat(2 * w.theta));
    const V ratio = hn::Sqrt(hn::Max(hn::MulAdd(excess, u, splat(1)), splat(1e-12f)));
    return {x, ratio, excess * splat(-w.turns_per_element) / (ratio + splat(1))};
}

void wave(const Wave& source, float modulus, float turns, int phase_bits, cfloat* out) {
    const Wave w = source; // A copy cannot alias `out`.
    const float levels = float(1 << phase_bits);
    for (int n = 0; n < w.elements; n += lanes) {
        V phase = geometry(w, n).turns + splat(turns);
        if (phase_bits)
            phase = hn::Round((phase - hn::Round(phase)) * splat(levels)) * splat(1 / levels);
        const Complex z = phasor(phase);
        store({z.re * splat(modulus), z.im * splat(modulus)}, out + n, w.elements - n);
    }
}

void wave_with_slopes(const Wave& source, float modulus, cfloat* value, cfloat* by_theta,
                      cfloat* by_inverse_range) {
    const Wave w = source;
    const float k = float(2 * pi) * w.turns_per_element;
    const V bend = splat(-k * w.spacing * (1 - w.theta * w.theta));
    for (int n = 0; n < w.elements; n += lanes) {
        const Geometry g = geometry(w, n);
        Complex z = phasor(g.turns);
        z = {z.re * splat(modulus), z.im * splat(modulus)};
        const V reach = g.x / g.ratio;
        const V along = hn::NegMulAdd(g.x, splat(w.theta * w.inverse_range), g.ratio + splat(1));
        const V turn = reach * splat(k), curve = reach * g.x * bend / hn::Max(along, splat(1e-6f));
        store(z, value + n, w.elements - n);
        store({hn::Neg(z.im) * turn, z.re * turn}, by_theta + n, w.elements - n);
        store({hn::Neg(z.im) * curve, z.re * curve}, by_inverse_range + n, w.elements - n);
    }
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(wave);
void wave(const Wave& w, float modulus, float turns, int phase_bits, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(wave)(w, modulus, turns, phase_bits, out);
}

HWY_EXPORT(wave_with_slopes);
void wave_with_slopes(const Wave& w, float modulus, cfloat* value, cfloat* by_theta,
                      cfloat* by_inverse_range) {
    HWY_DYNAMIC_DISPATCH(wave_with_slopes)(w, modulus, value, by_theta, by_inverse_range);
}

} // namespace gr::nfba::core::simd
#endif

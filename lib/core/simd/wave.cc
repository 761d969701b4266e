// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/wave.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/wave.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

struct Geometry {
    V x;     // element position, or how far it lies toward the point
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

/// The same for elements anywhere, with lengths in metres.
struct Anywhere {
    explicit Anywhere(const Wave& w)
        : axes{w.array.offsets(0).data(), w.array.offsets(1).data(), w.array.offsets(2).data()},
          origin{float(w.origin[0]), float(w.origin[1]), float(w.origin[2])},
          toward{float(w.point.theta), float(w.point.theta_y), float(w.point.theta_z())},
          u(float(w.point.u)), turns_per_metre(float(1 / w.array.wavelength())),
          elements(w.elements) {}

    const float* axes[3];
    float origin[3], toward[3], u, turns_per_metre;
    int elements;
};

HWY_INLINE Geometry geometry(const Anywhere& w, int first, V* position, V& square) {
    V ahead = hn::Zero(d);
    square = ahead;
    for (int axis = 0; axis < 3; ++axis) {
        position[axis] = load(w.axes[axis] + first, w.elements - first) - splat(w.origin[axis]);
        ahead = hn::MulAdd(position[axis], splat(w.toward[axis]), ahead);
        square = hn::MulAdd(position[axis], position[axis], square);
    }
    const V excess = hn::MulSub(square, splat(w.u), ahead + ahead);
    const V ratio = hn::Sqrt(hn::Max(hn::MulAdd(excess, splat(w.u), splat(1)), splat(1e-12f)));
    return {ahead, ratio, excess * splat(-w.turns_per_metre) / (ratio + splat(1))};
}

HWY_INLINE Geometry geometry(const Anywhere& w, int first) {
    V position[3], square;
    return geometry(w, first, position, square);
}

template <class Source> // A copy cannot alias `out`.
HWY_INLINE void write(const Source w, float modulus, float turns, int phase_bits, cfloat* out) {
    const float levels = float(1 << phase_bits);
    for (int n = 0; n < w.elements; n += lanes) {
        V phase = geometry(w, n).turns + splat(turns);
        if (phase_bits)
            phase = hn::Round((phase - hn::Round(phase)) * splat(levels)) * splat(1 / levels);
        const Complex z = phasor(phase);
        store({z.re * splat(modulus), z.im * splat(modulus)}, out + n, w.elements - n);
    }
}

void wave(const Wave& w, float modulus, float turns, int phase_bits, cfloat* out) {
    if (w.array.layout() == Layout::line)
        write(w, modulus, turns, phase_bits, out);
    else
        write(Anywhere(w), modulus, turns, phase_bits, out);
}

void wave_along(const Wave& source, const Tangents& tangents, float modulus, cfloat* const out[4]) {
    const Anywhere w(source);
    for (int n = 0; n < w.elements; n += lanes) {
        V position[3], square;
        const Geometry g = geometry(w, n, position, square);
        Complex z = phasor(g.turns);
        z = {z.re * splat(modulus), z.im * splat(modulus)};
        store(z, out[0] + n, w.elements - n);
        const V along = hn::Max(hn::NegMulAdd(g.x, splat(w.u), g.ratio + splat(1)), splat(1e-6f));
        const V bend = hn::NegMulAdd(g.x, g.x, square) / along,
                k = splat(float(2 * pi) * w.turns_per_metre) / g.ratio;
        for (int i = 0; i < 3; ++i) {
            V slope = bend * splat(float(-tangents[i].u));
            for (int axis = 0; axis < 3; ++axis)
                slope =
                    hn::MulAdd(position[axis], splat(float(tangents[i].direction[axis])), slope);
            slope = slope * k;
            store({hn::Neg(z.im) * slope, z.re * slope}, out[i + 1] + n, w.elements - n);
        }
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

HWY_EXPORT(wave_along);
void wave_with_slopes(const Wave& w, const Tangents& tangents, float modulus,
                      cfloat* const out[4]) {
    HWY_DYNAMIC_DISPATCH(wave_along)(w, tangents, modulus, out);
}

HWY_EXPORT(wave_with_slopes);
void wave_with_slopes(const Wave& w, float modulus, cfloat* value, cfloat* by_theta,
                      cfloat* by_inverse_range) {
    HWY_DYNAMIC_DISPATCH(wave_with_slopes)(w, modulus, value, by_theta, by_inverse_range);
}

} // namespace gr::nfba::core::simd
#endif

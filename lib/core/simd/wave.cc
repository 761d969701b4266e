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

/// Calls `first` and then `second` for each vector from `begin` to `end`, with `Kept` vectors of
/// room to pass on. A root, a quotient and a polynomial make too long a chain for a core to overlap
/// with the next, so each stage does a whole block in turn.
template <int Kept, class First, class Second>
HWY_INLINE void in_two_stages(int begin, int end, First first, Second second) {
    constexpr int vectors = 32;
    V kept[vectors][Kept];
    for (; begin < end; begin += vectors * lanes) {
        const int stop = std::min(end, begin + vectors * lanes);
        for (int n = begin, i = 0; n < stop; n += lanes)
            first(n, kept[i++]);
        for (int n = begin, i = 0; n < stop; n += lanes)
            second(n, kept[i++]);
    }
}

template <class Source> // A copy cannot alias `out`.
HWY_INLINE void write(const Source w, float modulus, float turns, int phase_bits, cfloat* out) {
    const float levels = float(1 << phase_bits);
    const auto lag = [&](int n, V* kept)
                         HWY_ATTR { kept[0] = geometry(w, n).turns + splat(turns); };
    in_two_stages<1>(0, w.elements, lag, [&](int n, const V* kept) HWY_ATTR {
        V phase = kept[0];
        if (phase_bits)
            phase = hn::Round((phase - hn::Round(phase)) * splat(levels)) * splat(1 / levels);
        const Complex z = phasor(phase);
        store({z.re * splat(modulus), z.im * splat(modulus)}, out + n, w.elements - n);
    });
}

void wave(const Wave& w, float modulus, float turns, int phase_bits, cfloat* out) {
    if (w.array.layout() == Layout::line)
        write(w, modulus, turns, phase_bits, out);
    else
        write(Anywhere(w), modulus, turns, phase_bits, out);
}

/// Gives each element's phase in turns, and its slopes in radians, along three tangents.
struct AlongTangents {
    static constexpr int count = 3;

    AlongTangents(const Wave& wave, const Tangents& tangents) : w(wave) {
        for (int i = 0; i < 3; ++i) {
            by_u[i] = float(-tangents[i].u);
            for (int axis = 0; axis < 3; ++axis)
                by_axis[i][axis] = float(tangents[i].direction[axis]);
        }
    }

    HWY_INLINE V operator()(int first, V* slopes) const {
        V position[3], square;
        const Geometry g = geometry(w, first, position, square);
        const V along = hn::Max(hn::NegMulAdd(g.x, splat(w.u), g.ratio + splat(1)), splat(1e-6f));
        const V bend = hn::NegMulAdd(g.x, g.x, square),
                k = splat(float(2 * pi) * w.turns_per_metre) / (g.ratio * along);
        for (int i = 0; i < 3; ++i) {
            V ahead = position[0] * splat(by_axis[i][0]);
            for (int axis = 1; axis < 3; ++axis)
                ahead = hn::MulAdd(position[axis], splat(by_axis[i][axis]), ahead);
            slopes[i] = hn::MulAdd(bend, splat(by_u[i]), ahead * along) * k;
        }
        return g.turns;
    }

    Anywhere w;
    float by_u[3], by_axis[3][3];
};

/// The same on a line, by theta and by 1/r.
struct AlongLine {
    static constexpr int count = 2;

    HWY_INLINE V operator()(int first, V* slopes) const {
        const Geometry g = geometry(w, first);
        const V along = hn::Max(
            hn::NegMulAdd(g.x, splat(w.theta * w.inverse_range), g.ratio + splat(1)), splat(1e-6f));
        const V reach = g.x * splat(float(2 * pi) * w.turns_per_element) / (g.ratio * along);
        slopes[0] = reach * along;
        slopes[1] = reach * g.x * splat(-w.spacing * (1 - w.theta * w.theta));
        return g.turns;
    }

    Wave w;
};

template <class Phases>
HWY_INLINE void write_slopes(const Phases phases, float modulus, cfloat* const* out) {
    constexpr int count = Phases::count;
    const auto lag = [&](int n, V* slopes) HWY_ATTR { slopes[count] = phases(n, slopes); };
    in_two_stages<count + 1>(0, phases.w.elements, lag, [&](int n, const V* slopes) HWY_ATTR {
        const int left = phases.w.elements - n;
        Complex z = phasor(slopes[count]);
        z = {z.re * splat(modulus), z.im * splat(modulus)};
        store(z, out[0] + n, left);
        for (int i = 0; i < count; ++i)
            store({hn::Neg(z.im) * slopes[i], z.re * slopes[i]}, out[i + 1] + n, left);
    });
}

void wave_along(const Wave& w, const Tangents& tangents, float modulus, cfloat* const out[4]) {
    write_slopes(AlongTangents(w, tangents), modulus, out);
}

void wave_with_slopes(const Wave& w, float modulus, cfloat* value, cfloat* by_theta,
                      cfloat* by_inverse_range) {
    cfloat* const out[] = {value, by_theta, by_inverse_range};
    write_slopes(AlongLine{w}, modulus, out);
}

// Each slope is the wave times j and a real number, so most of the sums are real.
template <class Phases>
HWY_INLINE Gram sum_products(const Phases phases, LitSpan span, const cfloat* data) {
    constexpr int count = Phases::count;
    const V zero = hn::Zero(d);
    V energy = zero, re[count + 1], im[count + 1], cross[count], squares[count][count];
    re[count] = im[count] = zero;
    for (int p = 0; p < count; ++p) {
        re[p] = im[p] = cross[p] = zero;
        for (int q = 0; q < count; ++q)
            squares[p][q] = zero;
    }
    const auto lag = [&](int n, V* slopes) HWY_ATTR { slopes[count] = phases(n, slopes); };
    in_two_stages<count + 1>(span.first, span.end, lag, [&](int n, const V* slopes) HWY_ATTR {
        const int left = span.end - n;
        Complex z = phasor(slopes[count]);
        V weight = hn::IfThenElseZero(iota(0) < splat(float(left)), splat(1));
        if (span.light) {
            const Complex lit = load(span.light + (n - span.first), left);
            z = times(z, lit), weight = norm(lit);
        }
        const Complex match = times({z.re, hn::Neg(z.im)}, load(data + n, left));
        energy += weight, re[count] += match.re, im[count] += match.im;
        for (int q = 0; q < count; ++q) {
            re[q] = hn::MulAdd(slopes[q], match.re, re[q]);
            im[q] = hn::MulAdd(slopes[q], match.im, im[q]);
            const V weighted = weight * slopes[q];
            cross[q] += weighted;
            for (int p = 0; p <= q; ++p)
                squares[p][q] = hn::MulAdd(weighted, slopes[p], squares[p][q]);
        }
    });
    const float power = 1 / float(phases.w.elements), modulus = std::sqrt(power);
    Gram sums{
        power * total(energy), modulus * cfloat(total(re[count]), total(im[count])), {}, {}, {}};
    for (int q = 0; q < count; ++q) {
        sums.slope_match[q] = modulus * cfloat(total(im[q]), -total(re[q]));
        sums.cross[q] = {0, power * total(cross[q])};
        for (int p = 0; p <= q; ++p)
            sums.slopes[p][q] = power * total(squares[p][q]);
    }
    return sums;
}

Gram wave_gram(const Wave& w, const Tangents* tangents, LitSpan span, const cfloat* data) {
    return tangents ? sum_products(AlongTangents(w, *tangents), span, data)
                    : sum_products(AlongLine{w}, span, data);
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(wave);
void wave(const Wave& w, float modulus, float turns, int phase_bits, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(wave)(w, modulus, turns, phase_bits, out);
}

HWY_EXPORT(wave_gram);
Gram gram(const Wave& w, const Tangents* tangents, LitSpan span, const cfloat* data) {
    return HWY_DYNAMIC_DISPATCH(wave_gram)(w, tangents, span, data);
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

// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/search.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/search.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

#include <hwy/contrib/math/math-inl.h>

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

float weighted_power(const cfloat* a, const float* weight, int count, float* out) {
    V top = hn::Zero(d);
    for (int i = 0; i < count; i += lanes) {
        const V value = norm(load(a + i, count - i)) * load(weight + i, count - i);
        store(value, out + i, count - i);
        top = hn::Max(top, value);
    }
    return largest(top);
}

// Read off the exponent bits, to 0.04: enough to rank cells.
HWY_INLINE V rough_log(V x) {
    return hn::MulAdd(hn::ConvertTo(d, hn::BitCast(di, x)), splat(8.2629583e-8f), splat(-87.99f));
}

// The same model as Prior::weigh, with the amplitude in each cell taken as Gaussian.
void score_ring(const RingScore& source, float* best, float* best_ring) {
    const RingScore r = source;
    const V one = splat(1);
    for (int i = 0; i < r.count; i += lanes) {
        const int left = r.count - i;
        const V power = load(r.power + i, left);
        if (hn::AllTrue(d, power < splat(r.least_power)))
            continue;
        const V snr = power * splat(r.inverse_noise);
        V fit = hn::Neg(rough_log(hn::MulAdd(snr, splat(8), splat(8))));
        if (r.level > 0) {
            const V z = hn::Sqrt(snr);
            const V mean =
                load(r.amplitude + i, left) * hn::Sqrt(load(r.coverage + i, left)) * splat(r.level);
            const V variance = hn::MulAdd(load(r.spread + i, left) * mean, mean + mean, one);
            const V width = variance * hn::MulAdd(mean * z, splat(float(4 * pi)), one);
            const V known =
                hn::NegMulAdd(z - mean, (z - mean) / variance, rough_log(width) * splat(-0.5f));
            fit = hn::Max(known, fit + splat(r.log_level_doubt));
        }
        const V score = snr + fit + load(r.log_prior + i, left), old = load(best + i, left);
        store(hn::IfThenElse(score > old, splat(r.ring), load(best_ring + i, left)), best_ring + i,
              left);
        store(hn::Max(score, old), best + i, left);
    }
}

HWY_INLINE void add(Complex& sum, Complex a, Complex b) {
    sum.re = hn::MulAdd(a.re, b.re, hn::MulAdd(a.im, b.im, sum.re));
    sum.im = hn::MulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, sum.im));
}

HWY_INLINE V real_dot(Complex a, Complex b) { return hn::MulAdd(a.re, b.re, a.im * b.im); }
HWY_INLINE cfloat total(Complex z) { return {total(z.re), total(z.im)}; }

Gram gram(const Model& m, const cfloat* data) {
    const V zero = hn::Zero(d);
    V energy = zero, s00 = zero, s01 = zero, s11 = zero;
    Complex match{zero, zero}, match0 = match, match1 = match, cross0 = match, cross1 = match;
    for (int i = 0; i < m.count; i += lanes) {
        const int left = m.count - i;
        const Complex b = load(m.value + i, left), v = load(data + i, left);
        const Complex b0 = load(m.slope[0] + i, left), b1 = load(m.slope[1] + i, left);
        energy += norm(b);
        add(match, b, v);
        add(match0, b0, v);
        add(match1, b1, v);
        add(cross0, b, b0);
        add(cross1, b, b1);
        s00 += norm(b0);
        s01 += real_dot(b0, b1);
        s11 += norm(b1);
    }
    return {total(energy),
            total(match),
            {total(match0), total(match1)},
            {total(cross0), total(cross1)},
            {total(s00), total(s01), total(s11)}};
}

template <bool Slopes, bool Several>
Rice rice_sums(const Model& m, const float* magnitudes, float amplitude, float noise,
               Others others) {
    const V zero = hn::Zero(d), a = splat(amplitude);
    V likelihood = zero, misfit = zero, energy = zero;
    V gradient[3] = {zero, zero, zero}, information[6] = {zero, zero, zero, zero, zero, zero};
    for (int i = 0; i < m.count; i += lanes) {
        const int left = m.count - i;
        const Complex b = load(m.value + i, left);
        const V t = load(magnitudes + i, left), g = hn::Sqrt(norm(b) + splat(1e-20f));
        // `calm` is the noise's share of the variance, and `lead` this path's share of the mean.
        V mean = a * g, calm = splat(1), lead = splat(1);
        if constexpr (Several) {
            const V own = mean * mean, rest = load(others.power + i, left),
                    all = own + rest + splat(1e-20f);
            const V pairs =
                hn::MulAdd(rest, own + own + rest, hn::Neg(load(others.squares + i, left)));
            // A pair adds p q / (p + q) if one is far stronger, and three times that if they are
            // equal.
            calm = splat(noise) / hn::MulAdd(hn::Max(pairs, zero) / all, splat(0.75f),
                                             hn::MulAdd(all, splat(others.ripple), splat(noise)));
            lead = mean / hn::Sqrt(all), mean = hn::Sqrt(all);
            likelihood += hn::Log(d, calm);
        }
        const V precision = calm * splat(1 / noise);
        const V x = (mean + mean) * t * precision, xx = x * x;
        // I1/I0 is near x / (1/2 + s); its integral, with a fitted term, gives log I0 to 0.04.
        const V s = hn::Sqrt(xx + splat(2.25f)), gap = splat(2.25f) / (s + x);
        const V shortfall = (gap + splat(0.5f)) / (s + splat(0.5f)); // 1 - I1/I0
        const V knee = xx / (xx + splat(8));
        const V log_i0 = gap - splat(1.5f) + splat(0.234f) * knee * knee -
                         splat(0.5f) * hn::Log(d, hn::MulAdd(s, splat(0.5f), splat(0.25f)));
        const V error = t - mean;
        likelihood += hn::NegMulAdd(error * error, precision, log_i0);
        misfit += calm * hn::MulAdd(error, error, (mean + mean) * t * shortfall);
        energy += g * g;

        const V pull = calm * hn::NegMulAdd(t, shortfall, error), scale = lead * a / g;
        const V snr = (mean + mean) * mean * precision, weight = calm * snr / (snr + splat(1));
        V slope[3] = {zero, zero, lead * g};
        for (int p = 0; Slopes && p < 2; ++p)
            slope[p] = real_dot(b, load(m.slope[p] + i, left)) * scale;
        for (int p = Slopes ? 0 : 2, at = Slopes ? 0 : 5; p < 3; ++p) {
            gradient[p] = hn::MulAdd(pull, slope[p], gradient[p]);
            for (int q = p; q < 3; ++q, ++at)
                information[at] = hn::MulAdd(weight * slope[p], slope[q], information[at]);
        }
    }
    Rice result{total(likelihood), total(misfit), total(energy), {}, {}};
    for (int p = 0; p < 3; ++p)
        result.gradient[p] = total(gradient[p]) * 2 / noise;
    for (int p = 0; p < 6; ++p)
        result.information[p] = total(information[p]) * 2 / noise;
    return result;
}

Rice rice(const Model& m, const float* magnitudes, float amplitude, float noise, Others others) {
    const auto alone = m.slope[0] ? rice_sums<true, false> : rice_sums<false, false>;
    const auto several = m.slope[0] ? rice_sums<true, true> : rice_sums<false, true>;
    return (others.power ? several : alone)(m, magnitudes, amplitude, noise, others);
}

float explained_power(const float* coverage, float floor, int count, float* values) {
    V top = hn::Zero(d);
    for (int i = 0; i < count; i += lanes) {
        const V match = hn::Max(load(values + i, count - i), hn::Zero(d));
        const V value = match * match / (load(coverage + i, count - i) + splat(floor));
        store(value, values + i, count - i);
        top = hn::Max(top, value);
    }
    return largest(top);
}

void accumulate(const float* a, float factor, int count, float* out) {
    for (int i = 0; i < count; i += lanes)
        store(hn::MulAdd(load(a + i, count - i), splat(factor), load(out + i, count - i)), out + i,
              count - i);
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(weighted_power);
float weighted_power(const cfloat* a, const float* weight, int count, float* out) {
    return HWY_DYNAMIC_DISPATCH(weighted_power)(a, weight, count, out);
}

HWY_EXPORT(score_ring);
void score_ring(const RingScore& ring, float* best, float* best_ring) {
    HWY_DYNAMIC_DISPATCH(score_ring)(ring, best, best_ring);
}

HWY_EXPORT(gram);
Gram gram(const Model& model, const cfloat* data) {
    return HWY_DYNAMIC_DISPATCH(gram)(model, data);
}

HWY_EXPORT(rice);
Rice rice(const Model& model, const float* magnitudes, float amplitude, float noise,
          Others others) {
    return HWY_DYNAMIC_DISPATCH(rice)(model, magnitudes, amplitude, noise, others);
}

HWY_EXPORT(explained_power);
float explained_power(const float* coverage, float floor, int count, float* values) {
    return HWY_DYNAMIC_DISPATCH(explained_power)(coverage, floor, count, values);
}

HWY_EXPORT(accumulate);
void accumulate(const float* a, float factor, int count, float* out) {
    HWY_DYNAMIC_DISPATCH(accumulate)(a, factor, count, out);
}

} // namespace gr::nfba::core::simd
#endif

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

HWY_INLINE void add(V& re, V& im, Complex a, Complex b) {
    re = hn::MulAdd(a.re, b.re, hn::MulAdd(a.im, b.im, re));
    im = hn::MulAdd(a.re, b.im, hn::NegMulAdd(a.im, b.re, im));
}

HWY_INLINE V real_dot(Complex a, Complex b) { return hn::MulAdd(a.re, b.re, a.im * b.im); }

template <int Slopes>
Gram gram_sums(const Model& m, const cfloat* data) {
    const V zero = hn::Zero(d);
    V energy = zero, slopes[Slopes][Slopes], match_re[Slopes], match_im[Slopes], cross_re[Slopes],
      cross_im[Slopes];
    Complex match{zero, zero};
    for (int p = 0; p < Slopes; ++p) {
        match_re[p] = match_im[p] = cross_re[p] = cross_im[p] = zero;
        for (int q = 0; q < Slopes; ++q)
            slopes[p][q] = zero;
    }
    for (int i = 0; i < m.count; i += lanes) {
        const int left = m.count - i;
        const Complex b = load(m.value + i, left), v = load(data + i, left);
        energy += norm(b);
        add(match.re, match.im, b, v);
        V re[Slopes], im[Slopes];
        for (int q = 0; q < Slopes; ++q) {
            const Complex slope = load(m.slope[q] + i, left);
            re[q] = slope.re, im[q] = slope.im;
            add(match_re[q], match_im[q], slope, v);
            add(cross_re[q], cross_im[q], b, slope);
            for (int p = 0; p <= q; ++p)
                slopes[p][q] += real_dot({re[p], im[p]}, slope);
        }
    }
    Gram sums{total(energy), {total(match.re), total(match.im)}, {}, {}, {}};
    for (int q = 0; q < Slopes; ++q) {
        sums.slope_match[q] = {total(match_re[q]), total(match_im[q])};
        sums.cross[q] = {total(cross_re[q]), total(cross_im[q])};
        for (int p = 0; p <= q; ++p)
            sums.slopes[p][q] = total(slopes[p][q]);
    }
    return sums;
}

Gram gram(const Model& m, const cfloat* data) {
    return (m.slope[2] ? gram_sums<3> : gram_sums<2>)(m, data);
}

/// Sums logarithms as one product, whose exponent is kept apart.
struct LogSum {
    HWY_INLINE LogSum() : mantissa(splat(1)), exponent(hn::Zero(di)) {}

    HWY_INLINE void add(V positive) {
        const auto bits = hn::BitCast(di, mantissa * positive);
        const auto steps = hn::ShiftRight<23>(bits) - hn::Set(di, 127);
        exponent += steps, mantissa = hn::BitCast(d, bits - hn::ShiftLeft<23>(steps));
    }
    HWY_INLINE V sum() const {
        return hn::MulAdd(hn::ConvertTo(d, exponent), splat(0.69314718f), hn::Log(d, mantissa));
    }

    V mantissa;
    hn::Vec<Ints> exponent;
};

template <int Slopes, bool Several>
Rice rice_sums(const Model& m, const float* magnitudes, float amplitude, float noise,
               Others others) {
    const V zero = hn::Zero(d), a = splat(amplitude);
    V likelihood = zero, misfit = zero, energy = zero;
    V gradient[Slopes + 1], information[Slopes + 1][Slopes + 1];
    for (int p = 0; p <= Slopes; ++p) {
        gradient[p] = zero;
        for (int q = p; q <= Slopes; ++q)
            information[p][q] = zero;
    }
    LogSum widths;
    const V one = splat(1), inverse_noise = splat(1 / noise);
    for (int i = 0; i < m.count; i += lanes) {
        const int left = m.count - i;
        const Complex b = load(m.value + i, left);
        const V t = load(magnitudes + i, left), gg = norm(b) + splat(1e-20f), own = a * a * gg;
        // `calm` is the noise's share of the variance, and `all` the square of the mean.
        V all = own, calm = one, width = one;
        if constexpr (Several) {
            const V rest = load(others.power + i, left);
            all = own + rest + splat(1e-20f);
            const V pairs =
                hn::MulAdd(rest, own + own + rest, hn::Neg(load(others.squares + i, left)));
            // A pair adds p q / (p + q) if one is far stronger, and three times that if they are
            // equal.
            width = hn::MulAdd(
                hn::MulAdd(hn::Max(pairs, zero) / all, splat(0.75f), all * splat(others.ripple)),
                inverse_noise, one);
            calm = one / width;
        }
        const V precision = calm * inverse_noise, snr = (all + all) * precision;
        const V tt = t * t, xx = (snr + snr) * tt * precision;
        V excess; // t I1/I0 over the mean, less 1
        if (hn::AllTrue(d, hn::Max(xx, snr) < one)) {
            // Most beams hold little of the path, and there series need no root.
            const V log_i0 = xx * hn::MulAdd(xx, hn::MulAdd(xx, splat(0.00142f), splat(-1.f / 64)),
                                             splat(0.25f));
            const V ratio =
                hn::MulAdd(xx, hn::MulAdd(xx, splat(0.0089f), splat(-1.f / 16)), splat(0.5f));
            excess = hn::MulSub(ratio + ratio, tt * precision, one);
            likelihood += hn::NegMulAdd(tt + all, precision, log_i0);
            misfit += calm * hn::NegMulAdd(all, excess + excess + one, tt);
            if constexpr (Several)
                widths.add(width * width);
        } else {
            // I1/I0 is near x / (1/2 + s); its integral, with a fitted term, gives log I0 to 0.04.
            const V mean = hn::Sqrt(all + splat(1e-30f)), x = (mean + mean) * t * precision;
            const V s = hn::Sqrt(xx + splat(2.25f)), gap = splat(2.25f) / (s + x);
            const V shortfall = (gap + splat(0.5f)) / (s + splat(0.5f)); // 1 - I1/I0
            const V knee = xx * hn::ApproximateReciprocal(xx + splat(8)), error = t - mean;
            likelihood += hn::NegMulAdd(error * error, precision,
                                        hn::MulAdd(splat(0.234f) * knee, knee, gap - splat(1.5f)));
            misfit += calm * hn::MulAdd(error, error, (mean + mean) * t * shortfall);
            excess = hn::NegMulAdd(t, shortfall, error) * hn::ApproximateReciprocal(mean);
            widths.add(hn::MulAdd(s, splat(0.5f), splat(0.25f)) * width * width);
        }
        energy += gg;

        // The slopes are those of half the square of the mean.
        const V pull = calm * excess,
                weight = calm * (precision + precision) * hn::ApproximateReciprocal(snr + one);
        V slope[Slopes + 1];
        slope[Slopes] = a * gg;
        for (int p = 0; p < Slopes; ++p)
            slope[p] = real_dot(b, load(m.slope[p] + i, left)) * (a * a);
        for (int p = 0; p <= Slopes; ++p) {
            gradient[p] = hn::MulAdd(pull, slope[p], gradient[p]);
            for (int q = p; q <= Slopes; ++q)
                information[p][q] = hn::MulAdd(weight * slope[p], slope[q], information[p][q]);
        }
    }
    likelihood = hn::NegMulAdd(widths.sum(), splat(0.5f), likelihood);
    Rice result{total(likelihood), total(misfit), total(energy), {}, {}};
    for (int p = 0; p <= Slopes; ++p) {
        const int row = p < Slopes ? p : 3;
        result.gradient[row] = total(gradient[p]) * 2 / noise;
        for (int q = p; q <= Slopes; ++q)
            result.information[row][q < Slopes ? q : 3] = total(information[p][q]) * 2 / noise;
    }
    return result;
}

template <bool Several>
Rice rice_among(const Model& m, const float* magnitudes, float amplitude, float noise,
                Others others) {
    const auto sums = m.slope[2]   ? rice_sums<3, Several>
                      : m.slope[0] ? rice_sums<2, Several>
                                   : rice_sums<0, Several>;
    return sums(m, magnitudes, amplitude, noise, others);
}

Rice rice(const Model& m, const float* magnitudes, float amplitude, float noise, Others others) {
    return (others.power ? rice_among<true> : rice_among<false>)(m, magnitudes, amplitude, noise,
                                                                 others);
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

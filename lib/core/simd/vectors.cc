// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/vectors.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/vectors.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

HWY_INLINE const float* parts(const cfloat* values) {
    return reinterpret_cast<const float*>(values);
}
HWY_INLINE float* parts(cfloat* values) { return reinterpret_cast<float*>(values); }

/// Visits the interleaved parts of `count` values, a vector at a time. A short kernel would spend
/// most of its time in separating them.
template <class Visit>
HWY_INLINE void for_parts(int count, Visit visit) {
    int at = 0;
    for (; at + lanes <= 2 * count; at += lanes)
        visit(at, lanes);
    if (at < 2 * count)
        visit(at, 2 * count - at);
}

// Works on interleaved parts: a.re b.re + a.im b.im in one sum, and the cross terms in another.
template <int Vectors, int Unroll>
HWY_INLINE void dots(const cfloat* a, const cfloat* const* b, int count, cfloat* out) {
#if HWY_TARGET == HWY_SCALAR
    for (int v = 0; v < Vectors; ++v) {
        out[v] = 0;
        for (int i = 0; i < count; ++i)
            out[v] += std::conj(a[i]) * b[v][i];
    }
#else
    const int length = 2 * count;
    V same[Vectors][Unroll], cross[Vectors][Unroll];
    for (int v = 0; v < Vectors; ++v)
        for (int k = 0; k < Unroll; ++k)
            same[v][k] = cross[v][k] = hn::Zero(d);
    const auto add = [&](int at, int left, int k) HWY_ATTR {
        const V x = load(parts(a) + at, left), swapped = hn::Reverse2(d, x);
        for (int v = 0; v < Vectors; ++v) {
            const V y = load(parts(b[v]) + at, left);
            same[v][k] = hn::MulAdd(x, y, same[v][k]);
            cross[v][k] = hn::MulAdd(swapped, y, cross[v][k]);
        }
    };
    int i = 0;
    for (; i + Unroll * lanes <= length; i += Unroll * lanes)
        for (int k = 0; k < Unroll; ++k)
            add(i + k * lanes, lanes, k);
    for (; i < length; i += lanes)
        add(i, length - i, 0);
    for (int v = 0; v < Vectors; ++v) {
        for (int k = 1; k < Unroll; ++k)
            same[v][0] += same[v][k], cross[v][0] += cross[v][k];
        out[v] = {total(same[v][0]), total(hn::OddEven(cross[v][0], hn::Neg(cross[v][0])))};
    }
#endif
}

cfloat dot(const cfloat* a, const cfloat* b, int count) {
    cfloat result;
    dots<1, 4>(a, &b, count, &result);
    return result;
}

void project(const cfloat* rows, int row_count, int count, const cfloat* const in[3],
             cfloat* const out[3]) {
    for (int m = 0; m < row_count; ++m, rows += count) {
        cfloat results[3];
        dots<3, 2>(rows, in, count, results);
        for (int v = 0; v < 3; ++v)
            out[v][m] = results[v];
    }
}

// With the roles swapped, the vector is loaded once for four rows.
void project_one(const cfloat* rows, int row_count, int count, const cfloat* in, cfloat* out) {
    int m = 0;
    for (; m + 4 <= row_count; m += 4, rows += 4 * count) {
        const cfloat* const four[] = {rows, rows + count, rows + 2 * count, rows + 3 * count};
        dots<4, 1>(in, four, count, out + m);
        for (int k = 0; k < 4; ++k)
            out[m + k] = std::conj(out[m + k]);
    }
    for (; m < row_count; ++m, rows += count)
        dots<1, 4>(rows, &in, count, out + m);
}

template <int Rows>
HWY_INLINE void product_rows(const cfloat* a, int stride, int inner, const cfloat* b, int columns,
                             cfloat* out) {
    for (int i = 0; i < columns; i += lanes) {
        V re[Rows], im[Rows];
        for (int r = 0; r < Rows; ++r)
            re[r] = im[r] = hn::Zero(d);
        for (int k = 0; k < inner; ++k) {
            const Complex z = load(b + k * columns + i, lanes);
            for (int r = 0; r < Rows; ++r) {
                const V x = splat(a[r * stride + k].real()), y = splat(a[r * stride + k].imag());
                re[r] = hn::NegMulAdd(y, z.im, hn::MulAdd(x, z.re, re[r]));
                im[r] = hn::MulAdd(y, z.re, hn::MulAdd(x, z.im, im[r]));
            }
        }
        for (int r = 0; r < Rows; ++r)
            store({re[r], im[r]}, out + r * columns + i, lanes);
    }
}

void matrix_product(const cfloat* a, int stride, int rows, int inner, const cfloat* b, int columns,
                    cfloat* out) {
    int row = 0;
    for (; row + 4 <= rows; row += 4)
        product_rows<4>(a + row * stride, stride, inner, b, columns, out + row * columns);
    for (; row < rows; ++row)
        product_rows<1>(a + row * stride, stride, inner, b, columns, out + row * columns);
}

float energy(const cfloat* a, int count) { return dot(a, a, count).real(); }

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

int index_of_largest(const float* a, int count) {
    V top = hn::Zero(d);
    for (int i = 0; i < count; i += lanes)
        top = hn::Max(top, load(a + i, count - i));
    top = splat(largest(top));
    for (int i = 0; i < count; i += lanes)
        if (const auto lane = hn::FindFirstTrue(d, load(a + i, count - i) == top); lane >= 0)
            return std::min(i + int(lane), count - 1);
    return 0; // With a NaN, there may be none.
}

float maximum(const float* a, int count) {
    V top = splat(a[0]);
    int i = 0;
    for (; i + lanes <= count; i += lanes)
        top = hn::Max(top, load(a + i, lanes));
    float most = largest(top);
    for (; i < count; ++i)
        most = std::max(most, a[i]);
    return most;
}

// Such floats are ordered as their bits are, so counting settles one bit at a time.
float ranked(const float* a, int count, int rank) {
    const int whole = count / lanes * lanes;
    const V tail = load(a + whole, count - whole);
    const size_t allowed = rank + lanes - (count - whole); // The tail's padding counts as zeros.
    int32_t bits = 0;
    for (int32_t bit = 1 << 30; bit; bit >>= 1) {
        const auto trial = hn::Set(di, bits | bit);
        size_t below = hn::CountTrue(di, hn::BitCast(di, tail) < trial);
        for (int i = 0; i < whole; i += lanes)
            below += hn::CountTrue(di, hn::BitCast(di, load(a + i, lanes)) < trial);
        bits |= below <= allowed ? bit : 0;
    }
    return hn::GetLane(hn::BitCast(d, hn::Set(di, bits)));
}

void multiply(const cfloat* a, const cfloat* b, int count, cfloat* out) {
#if HWY_TARGET == HWY_SCALAR
    for (int i = 0; i < count; ++i)
        out[i] = a[i] * b[i];
#else
    const V signs = hn::OddEven(splat(1), splat(-1));
    for_parts(count, [&](int at, int left) HWY_ATTR {
        const V x = load(parts(a) + at, left), y = load(parts(b) + at, left);
        store(hn::MulAdd(hn::Reverse2(d, x) * signs, hn::DupOdd(y), x * hn::DupEven(y)),
              parts(out) + at, left);
    });
#endif
}

void conjugate(const cfloat* a, int count, cfloat* out) {
#if HWY_TARGET == HWY_SCALAR
    for (int i = 0; i < count; ++i)
        out[i] = std::conj(a[i]);
#else
    const V signs = hn::OddEven(splat(-1), splat(1));
    for_parts(count, [&](int at, int left) HWY_ATTR {
        store(load(parts(a) + at, left) * signs, parts(out) + at, left);
    });
#endif
}

void split(const cfloat* a, int count, float* re, float* im) {
    for (int i = 0; i < count; i += lanes) {
        const Complex z = load(a + i, count - i);
        store(z.re, re + i, count - i), store(z.im, im + i, count - i);
    }
}

void magnitudes(const cfloat* a, int count, float* out) {
    for (int i = 0; i < count; i += lanes)
        store(hn::Sqrt(norm(load(a + i, count - i))), out + i, count - i);
}

void add_scaled(const cfloat* a, cfloat factor, int count, cfloat* out) {
#if HWY_TARGET == HWY_SCALAR
    for (int i = 0; i < count; ++i)
        out[i] += a[i] * factor;
#else
    const V re = splat(factor.real()),
            im = hn::OddEven(splat(factor.imag()), splat(-factor.imag()));
    for_parts(count, [&](int at, int left) HWY_ATTR {
        const V x = load(parts(a) + at, left), old = load(parts(out) + at, left);
        store(hn::MulAdd(hn::Reverse2(d, x), im, hn::MulAdd(x, re, old)), parts(out) + at, left);
    });
#endif
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(dot);
cfloat dot(const cfloat* a, const cfloat* b, int count) {
    return HWY_DYNAMIC_DISPATCH(dot)(a, b, count);
}

HWY_EXPORT(project);
void project(const cfloat* rows, int row_count, int count, const cfloat* const in[3],
             cfloat* const out[3]) {
    HWY_DYNAMIC_DISPATCH(project)(rows, row_count, count, in, out);
}

HWY_EXPORT(project_one);
void project(const cfloat* rows, int row_count, int count, const cfloat* in, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(project_one)(rows, row_count, count, in, out);
}

HWY_EXPORT(maximum);
float maximum(const float* a, int count) { return HWY_DYNAMIC_DISPATCH(maximum)(a, count); }

HWY_EXPORT(ranked);
float ranked(const float* a, int count, int rank) {
    return HWY_DYNAMIC_DISPATCH(ranked)(a, count, rank);
}

HWY_EXPORT(matrix_product);
void matrix_product(const cfloat* a, int stride, int rows, int inner, const cfloat* b, int columns,
                    cfloat* out) {
    HWY_DYNAMIC_DISPATCH(matrix_product)(a, stride, rows, inner, b, columns, out);
}

HWY_EXPORT(energy);
float energy(const cfloat* a, int count) { return HWY_DYNAMIC_DISPATCH(energy)(a, count); }

HWY_EXPORT(power);
float power(const cfloat* a, float scale, int count, float* out) {
    return HWY_DYNAMIC_DISPATCH(power)(a, scale, count, out);
}

HWY_EXPORT(index_of_largest);
int index_of_largest(const float* a, int count) {
    return HWY_DYNAMIC_DISPATCH(index_of_largest)(a, count);
}

HWY_EXPORT(multiply);
void multiply(const cfloat* a, const cfloat* b, int count, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(multiply)(a, b, count, out);
}

HWY_EXPORT(conjugate);
void conjugate(const cfloat* a, int count, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(conjugate)(a, count, out);
}

HWY_EXPORT(split);
void split(const cfloat* a, int count, float* re, float* im) {
    HWY_DYNAMIC_DISPATCH(split)(a, count, re, im);
}

HWY_EXPORT(magnitudes);
void magnitudes(const cfloat* a, int count, float* out) {
    HWY_DYNAMIC_DISPATCH(magnitudes)(a, count, out);
}

HWY_EXPORT(add_scaled);
void add_scaled(const cfloat* a, cfloat factor, int count, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(add_scaled)(a, factor, count, out);
}

} // namespace gr::nfba::core::simd
#endif

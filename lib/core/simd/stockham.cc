// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/stockham.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/stockham.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

HWY_INLINE size_t lane_of(size_t i) { return lanes == Block::size ? 0 : i % Block::size; }

HWY_INLINE Complex get(const Block* from, size_t i) {
    const Block& block = from[i / Block::size];
    return {hn::Load(d, block.re + lane_of(i)), hn::Load(d, block.im + lane_of(i))};
}

HWY_INLINE void put(Complex z, Block* to, size_t i) {
    Block& block = to[i / Block::size];
    hn::Store(z.re, d, block.re + lane_of(i)), hn::Store(z.im, d, block.im + lane_of(i));
}

HWY_INLINE void turn(V& re, V& im, Complex by) {
    const Complex z = times({re, im}, by);
    re = z.re, im = z.im;
}

/// The DFT, in place, of `Radix` vectors that lie `Step` apart.
template <int Radix, int Step = 1>
HWY_INLINE void butterfly(V* re, V* im) {
    if constexpr (Radix == 2) {
        const V a = re[0], b = im[0];
        re[0] = a + re[Step], im[0] = b + im[Step];
        re[Step] = a - re[Step], im[Step] = b - im[Step];
    } else if constexpr (Radix == 3) {
        butterfly<2, Step>(re + Step, im + Step);
        const V half = splat(0.5f), sine = splat(0.8660254038f), a = re[2 * Step], b = im[2 * Step];
        const V x = hn::NegMulAdd(half, re[Step], re[0]), y = hn::NegMulAdd(half, im[Step], im[0]);
        re[0] += re[Step], im[0] += im[Step];
        re[Step] = hn::MulAdd(sine, b, x), im[Step] = hn::NegMulAdd(sine, a, y);
        re[2 * Step] = hn::NegMulAdd(sine, b, x), im[2 * Step] = hn::MulAdd(sine, a, y);
    } else if constexpr (Radix == 4) {
        butterfly<2, 2 * Step>(re, im), butterfly<2, 2 * Step>(re + Step, im + Step);
        const V a = re[Step], b = im[Step], x = re[2 * Step], y = im[2 * Step];
        re[2 * Step] = re[0] - a, im[2 * Step] = im[0] - b;
        re[0] += a, im[0] += b;
        const V p = re[3 * Step], q = im[3 * Step];
        re[Step] = x + q, im[Step] = y - p;
        re[3 * Step] = x - q, im[3 * Step] = y + p;
    } else { // This leaves output k at place(k).
        constexpr int parts = Radix / 4;
        constexpr float c = 0.9238795325f, s = 0.3826834324f, h = 0.7071067812f;
        constexpr float cosines[] = {1, c, h, s, 0, -s, -h, -c, -1, -c},
                        sines[] = {0, s, h, c, 1, c, h, s, 0, -s};
        for (int j = 0; j < parts; ++j)
            butterfly<4, parts>(re + j, im + j);
        for (int k = 0; k < 4; ++k) {
            for (int j = 1; j < parts && k; ++j) {
                const int at = k * parts + j, sixteenths = j * k * 16 / Radix;
                turn(re[at], im[at], {splat(cosines[sixteenths]), splat(-sines[sixteenths])});
            }
            butterfly<parts>(re + k * parts, im + k * parts);
        }
    }
}

template <int Radix>
constexpr int place(int k) {
    return Radix <= 4 ? k : k % 4 * (Radix / 4) + k / 4;
}

template <int Radix, bool Last>
void run_pass(const Stockham::Pass& pass, const Block* HWY_RESTRICT in, Block* HWY_RESTRICT out) {
    const size_t part = pass.length / Radix, width = pass.width, blocks = width / Block::size;
    for (size_t p = 0; p < part; ++p) {
        const cfloat* twiddles = &pass.twiddles[p * Radix];
        for (size_t i = 0; i < width; i += lanes) {
            V re[Radix], im[Radix];
            for (int j = 0; j < Radix; ++j) {
                const Complex z = get(in + (p + j * part) * blocks, i);
                re[j] = z.re, im[j] = z.im;
            }
            butterfly<Radix>(re, im);
            for (int k = 0; k < Radix; ++k) {
                const int at = place<Radix>(k);
                if (k && !Last)
                    turn(re[at], im[at], {splat(twiddles[k].real()), splat(twiddles[k].imag())});
                put({re[at], im[at]}, out + (Radix * p + k) * blocks, i);
            }
        }
    }
}

/// Runs the passes back and forth between two buffers, and leaves the result in `in`.
void run_passes(const std::vector<Stockham::Pass>& passes, Block*& in, Block*& out) {
    for (const Stockham::Pass& pass : passes) {
        const bool last = pass.length == pass.radix;
        (pass.radix == 3   ? run_pass<3, false>
         : pass.radix == 4 ? run_pass<4, true>
         : pass.radix == 8 ? (last ? run_pass<8, true> : run_pass<8, false>)
                           : (last ? run_pass<16, true> : run_pass<16, false>))(pass, in, out);
        std::swap(in, out);
    }
}

/// Writes lane p of the 16 vectors as one `part` of the block out[p * stride].
HWY_INLINE void put_transposed(V* v, float (Block::*part)[Block::size], Block* out, size_t stride) {
#if HWY_TARGET != HWY_SCALAR
    // Each round moves the lowest bit of a value's index to the top.
    for (int round = 1; round < lanes; round *= 2) {
        V next[16];
        for (int j = 0; j < 8; ++j) {
            next[j] = hn::ConcatEven(d, v[2 * j + 1], v[2 * j]);
            next[j + 8] = hn::ConcatOdd(d, v[2 * j + 1], v[2 * j]);
        }
        for (int j = 0; j < 16; ++j)
            v[j] = next[j];
    }
#endif
    for (int j = 0; j < 16; ++j)
        hn::Store(v[j], d, (out[j * lanes / 16 * stride].*part) + j * lanes % 16);
}

void run_first_pass(const Stockham& plan, const Block* HWY_RESTRICT in, Block* HWY_RESTRICT out) {
    const size_t part = plan.columns / 16, blocks = part / Block::size;
    const Block* twiddles = plan.first_twiddles.data();
    for (size_t p = 0; p < part; p += lanes) {
        V re[16], im[16], real[16], imaginary[16];
        for (int j = 0; j < 16; ++j) {
            const Complex z = get(in + j * blocks, p);
            re[j] = z.re, im[j] = z.im;
        }
        butterfly<16>(re, im);
        for (int k = 0; k < 16; ++k) {
            real[k] = re[place<16>(k)], imaginary[k] = im[place<16>(k)];
            if (k)
                turn(real[k], imaginary[k], get(twiddles + k * blocks, p));
        }
        put_transposed(real, &Block::re, out + p, 1);
        put_transposed(imaginary, &Block::im, out + p, 1);
    }
}

void transpose(size_t columns, size_t rows, Block*& in, Block*& out) {
    for (size_t row = 0; row < rows; row += 16)
        for (size_t column = 0; column < columns; column += lanes)
            for (const auto part : {&Block::re, &Block::im}) {
                V v[16];
                for (int j = 0; j < 16; ++j)
                    v[j] = hn::Load(d, (in[((row + j) * columns + column) / 16].*part) +
                                           lane_of(column));
                put_transposed(v, part, out + (column * rows + row) / 16, rows / 16);
            }
    std::swap(in, out);
}

const Block* transform(Stockham& plan, Signal signal) {
    Block *in = plan.work[0].data(), *out = plan.work[1].data();
    int i = 0;
    for (; i < signal.count; i += lanes) {
        const Complex z = load(signal.values + i, signal.count - i);
        put(signal.factors ? times(z, load(signal.factors + i, signal.count - i)) : z, in, i);
    }
    for (const int size = plan.columns * plan.rows; i < size; i += lanes)
        put({hn::Zero(d), hn::Zero(d)}, in, i);
    if (plan.rows == 1) {
        run_first_pass(plan, in, out);
        run_passes(plan.across, out, in);
        return out;
    }
    run_passes(plan.down, in, out);
    transpose(plan.columns, plan.rows, in, out);
    run_passes(plan.across, in, out);
    transpose(plan.rows, plan.columns, in, out);
    return in;
}

void join(const Block* a, const cfloat* factors, int count, cfloat* out) {
    for (int i = 0; i < count; i += lanes)
        store(factors ? times(get(a, i), load(factors + i, lanes)) : get(a, i), out + i, lanes);
}

void unzip(const Block* a, int count, float* re, float* im) {
    for (int i = 0; i < count; i += lanes) {
        const Complex z = get(a, i);
        store(z.re, re + i, lanes), store(z.im, im + i, lanes);
    }
}

float block_power(const Block* a, const float* weight, int count, float* out) {
    V top = hn::Zero(d);
    for (int i = 0; i < count; i += lanes) {
        const V value = norm(get(a, i)) * load(weight + i, lanes);
        store(value, out + i, lanes);
        top = hn::Max(top, value);
    }
    return largest(top);
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {
namespace {

cfloat twiddle(int steps, int length) { return cfloat(std::polar(1.0, -2 * pi * steps / length)); }

/// A radix of 3 is never the last, and one of 4 always is.
std::vector<Stockham::Pass> plan_passes(int length, int width) {
    std::vector<Stockham::Pass> passes;
    while (length > 1) {
        const int radix = length % 3 == 0                ? 3
                          : length == 32 || length == 64 ? 8
                                                         : std::min(length, 16);
        Stockham::Pass& pass = passes.emplace_back(Stockham::Pass{radix, length, width, {}});
        for (int i = 0; i < length; ++i)
            pass.twiddles.push_back(twiddle(i / radix * (i % radix), length));
        length /= radix, width *= radix;
    }
    return passes;
}

} // namespace

bool Stockham::suits(int columns, int rows) {
    return rows == 1 ? columns % (16 * Block::size) == 0
                     : columns % Block::size == 0 && rows % Block::size == 0;
}

Stockham::Stockham(int columns, int rows)
    : columns(columns), rows(rows), down(plan_passes(rows, columns)),
      across(rows == 1 ? plan_passes(columns / 16, 16) : plan_passes(columns, rows)) {
    for (auto& blocks : work)
        blocks.resize(columns * rows / Block::size);
    first_twiddles.resize(rows == 1 ? work[0].size() : 0);
    for (int i = 0, part = columns / 16; i < columns && rows == 1; ++i) {
        const cfloat value = twiddle(i / part * (i % part), columns);
        first_twiddles[i / Block::size].re[i % Block::size] = value.real();
        first_twiddles[i / Block::size].im[i % Block::size] = value.imag();
    }
}

HWY_EXPORT(transform);
const Block* transform(Stockham& plan, Signal signal) {
    return HWY_DYNAMIC_DISPATCH(transform)(plan, signal);
}

HWY_EXPORT(join);
void join(const Block* a, const cfloat* factors, int count, cfloat* out) {
    HWY_DYNAMIC_DISPATCH(join)(a, factors, count, out);
}

HWY_EXPORT(unzip);
void unzip(const Block* a, int count, float* re, float* im) {
    HWY_DYNAMIC_DISPATCH(unzip)(a, count, re, im);
}

HWY_EXPORT(block_power);
float weighted_power(const Block* a, const float* weight, int count, float* out) {
    return HWY_DYNAMIC_DISPATCH(block_power)(a, weight, count, out);
}

} // namespace gr::nfba::core::simd
#endif

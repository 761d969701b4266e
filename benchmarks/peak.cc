// SPDX-License-Identifier: GPL-3.0-or-later
using Vector = float __attribute__((vector_size(4 * LANES)));

static volatile Vector opaque;

/// Runs enough independent multiply-adds to fill the pipelines, and returns how many.
extern "C" long spin() {
    constexpr long rounds = 1000000, chains = 12;
    const Vector factor = opaque, term = opaque;
    Vector sums[chains];
    for (Vector& sum : sums)
        sum = opaque;
    for (long i = 0; i < rounds; ++i)
#pragma GCC unroll 12
        for (Vector& sum : sums)
            sum = sum * factor + term;
    for (const Vector& sum : sums)
        opaque = sum;
    return rounds * chains * LANES;
}

// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/peaks.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/peaks.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

Peak peak(const float* a, int count, float share) {
    // Four chains, since each maximum waits for the one before.
    V tops[4] = {hn::Zero(d), hn::Zero(d), hn::Zero(d), hn::Zero(d)};
    int i = 0;
    for (; i + 4 * lanes <= count; i += 4 * lanes)
        for (int k = 0; k < 4; ++k)
            tops[k] = hn::Max(tops[k], hn::Abs(load(a + i + k * lanes, lanes)));
    for (; i < count; i += lanes)
        tops[0] = hn::Max(tops[0], hn::Abs(load(a + i, count - i)));
    const float size = largest(hn::Max(hn::Max(tops[0], tops[1]), hn::Max(tops[2], tops[3])));
    const V below = splat(size * share);
    size_t near = 0;
    for (i = 0; i < count; i += lanes)
        near += hn::CountTrue(d, hn::Gt(hn::Abs(load(a + i, count - i)), below));
    return {size, int(near)};
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(peak);
Peak peak(const float* a, int count, float share) {
    return HWY_DYNAMIC_DISPATCH(peak)(a, count, share);
}

} // namespace gr::nfba::core::simd
#endif

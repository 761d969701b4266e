// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/peaks.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/peaks.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

Peak peak(const float* a, int count, float share) {
    // Each maximum waits for the one before, so several chains take the vectors in turn.
    constexpr int chains = 8;
    V tops[chains];
    for (V& top : tops)
        top = hn::Zero(d);
    const int whole = count / (chains * lanes) * (chains * lanes);
    for (int i = 0; i < whole; i += chains * lanes)
        for (int k = 0; k < chains; ++k)
            tops[k] = hn::Max(tops[k], hn::Abs(hn::LoadU(d, a + i + k * lanes)));
    V all = hn::Zero(d);
    for (const V& top : tops)
        all = hn::Max(all, top);
    for (int i = whole; i < count; i += lanes)
        all = hn::Max(all, hn::Abs(load(a + i, count - i)));
    const float size = largest(all);
    const V below = splat(size * share);
    size_t near = 0;
    for (int k = 0; k < chains; ++k) // Mostly only one chain holds any.
        if (!hn::AllFalse(d, hn::Gt(tops[k], below)))
            for (int i = k * lanes; i < whole; i += chains * lanes)
                near += hn::CountTrue(d, hn::Gt(hn::Abs(hn::LoadU(d, a + i)), below));
    for (int i = whole; i < count; i += lanes)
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

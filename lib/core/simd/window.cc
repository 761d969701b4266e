// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/window.h"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "simd/window.cc"
#include <hwy/foreach_target.h>

#include "simd/ops-inl.h"

HWY_BEFORE_NAMESPACE();
namespace gr::nfba::core::simd::HWY_NAMESPACE {

void cumulative_sum(const float* in, int count, float* out) {
    out[0] = 0;
    int i = 0;
#if HWY_TARGET != HWY_SCALAR
    // Sums within four values do not wait for the carry, which shortens the serial chain.
    const hn::Full128<float> d4;
    auto carry = hn::Zero(d4);
    for (; i + 4 <= count; i += 4) {
        auto v = hn::LoadU(d4, in + i);
        v += hn::ShiftLeftLanes<1>(d4, v);
        v += hn::ShiftLeftLanes<2>(d4, v);
        hn::StoreU(v + carry, d4, out + i + 1);
        carry += hn::Broadcast<3>(v);
    }
#endif
    for (; i < count; ++i)
        out[i + 1] = out[i] + in[i];
}

int best_centre(const WindowSearch& s) {
    const float* sums = s.cumulative;
    V best = splat(-INFINITY), best_index = splat(float(s.first));
    for (int i = s.first; i <= s.last; i += lanes) {
        const V a = hn::LoadU(d, s.spread + i) * splat(s.inverse_range);
        const V width = hn::Sqrt(a * (a + splat(s.tail)));
        const auto half = hn::ConvertTo(di, hn::Min(width, splat(float(s.max_half_width))));
        const int first_half = hn::GetLane(half);
        V low, high;
        // The half-width changes slowly with the angle, so most vectors need no gather.
        if (hn::AllTrue(di, half == hn::Set(di, first_half))) {
            low = hn::LoadU(d, sums + i - first_half);
            high = hn::LoadU(d, sums + i + 1 + first_half);
        } else {
            low = hn::GatherIndex(d, sums + i, hn::Iota(di, 0) - half);
            high = hn::GatherIndex(d, sums + i + 1, hn::Iota(di, 0) + half);
        }
        const V left = hn::LoadU(d, sums + i) - low, right = high - hn::LoadU(d, sums + i + 1);
        const V score = hn::NegMulAdd(splat(s.asymmetry_weight), hn::Abs(left - right), high - low);
        const V index = iota(i);
        const auto better = hn::And(score > best, index <= splat(float(s.last)));
        best = hn::IfThenElse(better, score, best);
        best_index = hn::IfThenElse(better, index, best_index);
    }
    const V winners =
        hn::IfThenElse(best == splat(largest(best)), best_index, splat(float(s.last)));
    return int(hn::GetLane(hn::MinOfLanes(d, winners)));
}

} // namespace gr::nfba::core::simd::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace gr::nfba::core::simd {

HWY_EXPORT(cumulative_sum);
void cumulative_sum(const float* in, int count, float* out) {
    HWY_DYNAMIC_DISPATCH(cumulative_sum)(in, count, out);
}

HWY_EXPORT(best_centre);
int best_centre(const WindowSearch& search) { return HWY_DYNAMIC_DISPATCH(best_centre)(search); }

} // namespace gr::nfba::core::simd
#endif

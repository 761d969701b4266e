// SPDX-License-Identifier: GPL-3.0-or-later
#include "measurement/clipping.h"

#include "model/few.h"
#include "simd/peaks.h"

#include <algorithm>

namespace gr::nfba::core {
namespace {

/// Values above this share of a level lie on it: 16 bits end one step further out below zero.
constexpr float same_level = 1 - 4e-5f;
/// A few steps of a float.
constexpr float rounding = 3e-7f;
/// Symmetry alone makes two values equal.
constexpr int least_ties = 4;
/// A round top has at least 0.4 times as many values on one of its next three levels.
constexpr int not_flat = 3, levels_compared = 3;
/// With fewer levels below the top, the values are too coarse to show its shape.
constexpr int least_levels = 8;
/// In finer steps, a user passes for clipping in at most one sweep of a thousand.
constexpr float coarse_step_db = 0.4f;

struct Parts {
    const float *first, *last;

    template <class Test>
    int count(Test test) const {
        return int(std::count_if(first, last, [&](float part) { return test(std::abs(part)); }));
    }
    float largest_below(float bound) const {
        float most = 0;
        for (const float* part = first; part < last; ++part)
            most = std::abs(*part) <= bound ? std::max(most, std::abs(*part)) : most;
        return most;
    }
};

/// Far below a steady signal, noise stays near the top too, but does not repeat a value.
int count_on_rails(Parts parts, float top) {
    float inner = top;
    for (const float* part = parts.first; part < parts.last; ++part)
        inner = std::abs(*part) > top * same_level ? std::min(inner, std::abs(*part)) : inner;
    return parts.count([&](float size) {
        return std::min(std::abs(top - size), std::abs(size - inner)) <= rounding * top;
    });
}

} // namespace

int count_clipped(const cfloat* values, int count, float full_scale) {
    const auto* first = reinterpret_cast<const float*>(values);
    const Parts parts{first, first + 2 * count};
    const auto [top, near] = simd::peak(first, 2 * count, same_level);
    if (!std::isfinite(top))
        return 0;
    if (top >= full_scale)
        return parts.count([&](float size) { return size >= full_scale; });
    const int ties = near < least_ties ? 0 : count_on_rails(parts, top);
    if (ties < least_ties)
        return 0;
    // Coarse steps, symmetry and samples without noise repeat the lower levels as often.
    float level = top;
    for (int step = 0; step < least_levels; ++step) {
        if (!(level = parts.largest_below(level * same_level)))
            return 0;
        const auto on_level = [&](float size) {
            return size <= level && size > level * same_level;
        };
        if (step < levels_compared && not_flat * parts.count(on_level) >= ties)
            return 0;
    }
    return ties;
}

bool in_coarse_steps(const cfloat* values, int count) {
    const auto* first = reinterpret_cast<const float*>(values);
    const Parts parts{first, first + 2 * count};
    Few<float, 2 * least_levels> gaps;
    for (float level = parts.largest_below(INFINITY), next;
         !gaps.full() && (next = parts.largest_below(level * same_level)); level = next)
        gaps.push_back(20 * std::log10(level / next));
    const float step = gaps.size() ? *std::min_element(gaps.begin(), gaps.end()) : 0;
    const auto whole = [&](float gap) { return std::abs(std::remainder(gap, step)) < step / 10; };
    return step > coarse_step_db && std::all_of(gaps.begin(), gaps.end(), whole);
}

} // namespace gr::nfba::core

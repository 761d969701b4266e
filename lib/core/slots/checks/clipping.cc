// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/clipping.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

/// The loudest samples that are looked at.
constexpr int looked_at = 64;
/// Noise does not repeat a value this often.
constexpr int least_count = 6;
/// A turning signal that is 1 dB too strong has this share of its samples on a rail.
constexpr double least_share = 0.5;
/// A few steps of a float.
constexpr float rounding = 3e-7f;

} // namespace

bool is_clipped(const Samples& samples, const std::vector<float>& powers) {
    const int usable = samples.usable();
    // A slot's own samples are enough. Short slots are pooled.
    const auto lines = largest(powers, usable >= 2 * least_count
                                           ? 1
                                           : std::min(looked_at / usable, samples.lines() / 4 + 1));
    std::vector<float> sizes;
    for (const int line : lines)
        for (const cfloat* value = samples.line(line); value < samples.line(line) + usable; ++value)
            sizes.push_back(std::max(std::abs(value->real()), std::abs(value->imag())));
    const float rail = *std::max_element(sizes.begin(), sizes.end());
    // Integers end one step further out on the negative side.
    const auto count = std::count_if(sizes.begin(), sizes.end(),
                                     [&](float size) { return size >= rail * (1 - 4e-5f); });
    if (count < (lines.size() == 1 ? least_share * usable : least_count) || count < least_count)
        return false;

    // Far below a steady signal, noise stays as near the top, but does not repeat a value.
    float lowest = rail;
    for (const float size : sizes)
        lowest = size >= rail * (1 - 4e-5f) ? std::min(lowest, size) : lowest;
    if (std::any_of(sizes.begin(), sizes.end(), [&](float size) {
            return std::min(rail - size, size - lowest) > rounding * rail;
        }))
        return false;

    // Coarse steps put as many samples on the next value down.
    float next = 0;
    for (const float size : sizes)
        next = size < rail * (1 - 4e-5f) ? std::max(next, size) : next;
    if (3 * std::count(sizes.begin(), sizes.end(), next) > count)
        return false;

    // Samples without noise, or in coarse steps, repeat in weak slots too.
    std::vector<float> negated(powers.size());
    std::transform(powers.begin(), powers.end(), negated.begin(), std::negate());
    std::vector<float> weak;
    for (const int line : largest(negated, std::max(int(lines.size()), 4)))
        for (int i = 0; i < std::min(usable, looked_at); ++i)
            weak.push_back(std::abs(samples.line(line)[i]));
    std::sort(weak.begin(), weak.end());
    const auto distinct =
        std::unique(weak.begin(), weak.end(), [&](float a, float b) { return b - a <= 1e-5f * b; });
    return 3 * size_t(distinct - weak.begin()) > weak.size();
}

} // namespace gr::nfba::core::slots

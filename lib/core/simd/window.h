// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::nfba::core::simd {

/// Kernels may touch this many values past the end of the buffers named as padded.
inline constexpr int padding = 16;

/// out_i = in_0 + ... + in_(i-1), for i = 0 ... count.
void cumulative_sum(const float* in, int count, float* out);

struct WindowSearch {
    const float* cumulative; ///< padded; entry i sums the beams before i, also for i < 0
    const float* spread;     ///< padded; a = spread_i / range
    float inverse_range;
    float tail; ///< half-width = floor(sqrt(a (a + tail)))
    int max_half_width;
    float asymmetry_weight;
    int first, last; ///< the centres to try
};

/// The centre that maximises P2; the lowest of equals.
int best_centre(const WindowSearch& search);

} // namespace gr::nfba::core::simd

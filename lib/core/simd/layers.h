// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <hwy/aligned_allocator.h>

#include <vector>

namespace gr::nfba::core::simd {

/// Weights lie in panels of this many outputs, so that each panel streams from the cache.
inline constexpr int panel = 16;

/// out = PReLU(in W + bias). A convolution is the same, on overlapping rows of input.
struct Dense {
    int depth = 0;
    int outputs = 0;                            ///< a multiple of `panel`
    hwy::AlignedFreeUniquePtr<float[]> weights; ///< [outputs / panel][depth][panel]
    std::vector<float> bias, slope;
};

/// Applies the layer to `rows` inputs.
void dense(const Dense& layer, const float* in, int in_stride, int rows, float* out,
           int out_stride);

/// The mean and maximum of each row. `channels` is a multiple of `panel`.
void pool_channels(const float* in, int rows, int channels, float* mean, float* peak);
/// The sum of the rows, each times its weight.
void mix_rows(const float* in, const float* weights, int rows, int channels, float* out);

} // namespace gr::nfba::core::simd

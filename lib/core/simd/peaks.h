// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::nfba::core::simd {

struct Peak {
    float size;
    int count;
};

/// The largest absolute value, and how many values exceed `share` of it.
Peak peak(const float* a, int count, float share);

} // namespace gr::nfba::core::simd

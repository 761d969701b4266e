// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <cstdint>
#include <cstdlib>
#include <string>

namespace gr::nfba::core::test {

/// A seed that moves with NFBA_TEST_SEED, as in tests/seeds.py.
inline uint32_t moved(uint32_t seed = 0) {
    const char* text = std::getenv("NFBA_TEST_SEED");
    const uint64_t shift = text && *text ? std::stoull(text) : 0;
    return uint32_t((seed + 1'000'003 * shift) % 2'147'483'647);
}

} // namespace gr::nfba::core::test

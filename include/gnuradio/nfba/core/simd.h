// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <string>
#include <vector>

namespace gr::nfba::core {

/// The instruction sets that this build and this processor share, best first.
std::vector<std::string> simd_targets();
/// The one in use.
std::string simd_target();
/// Forces a target for the whole process, for tests and benchmarks; "" restores the best.
void set_simd_target(const std::string& name);

} // namespace gr::nfba::core

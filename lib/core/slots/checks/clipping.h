// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/samples.h"

namespace gr::nfba::core::slots {

/// True if I or Q piles up on one extreme value. `powers` are the lines', and must be finite.
bool is_clipped(const Samples& samples, const std::vector<float>& powers);

} // namespace gr::nfba::core::slots

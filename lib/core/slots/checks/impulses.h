// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/samples.h"

namespace gr::nfba::core::slots {

/// Replaces samples that stand far above their neighbours, and returns whether there were any.
/// The pilot must have a constant modulus.
bool blank_impulses(Samples& samples);

} // namespace gr::nfba::core::slots

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive/power/controls.h"
#include "adaptive/power/posterior.h"
#include "model/space.h"

namespace gr::nfba::core {

/// Sets an estimate's position and paths from a posterior over point waves. Amplitudes are
/// multiplied by `scale`.
void describe_paths(const Controls& controls, const Region& region, const PowerPosterior& posterior,
                    Waves& waves, double scale, Estimate& estimate);

} // namespace gr::nfba::core

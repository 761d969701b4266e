// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/prior.h"

namespace gr::nfba::core {

/// Writes a beam focused beside `point`: in turn to each side, nearer and farther, then below and
/// above. On the flank of the main lobe, a measurement changes most with the position.
void flanking_beam(const Space& array, Point point, int turn, cfloat* beam);

/// Shares `count` probes among the modes, after `spent` earlier ones.
void place_probes(const Space& array, const PosteriorModes& modes, int spent, int count,
                  cfloat* beams);

} // namespace gr::nfba::core

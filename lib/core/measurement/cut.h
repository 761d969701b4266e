// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>

namespace gr::nfba::core {

/// Beams that move along one axis of a plane say nothing of the other angle. Unless the region
/// states that angle, this takes the user to lie in the beams' cut, and returns true.
bool narrow_to_cut(Settings& settings);

} // namespace gr::nfba::core

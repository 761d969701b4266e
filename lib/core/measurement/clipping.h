// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core {

/// The one test for clipping, of samples, of a sweep's values and of a detector's readings.
///
/// Returns how many of the real and imaginary parts lie at a known `full_scale`, or else pile up
/// on one largest value as no signal does by itself. It is 0 for values that are not clipped.
int count_clipped(const cfloat* values, int count, float full_scale = INFINITY);

/// True for readings that were rounded to steps of about half a decibel or more. Those also pile up
/// on the flat top of a near user's pattern.
bool in_coarse_steps(const cfloat* values, int count);

} // namespace gr::nfba::core

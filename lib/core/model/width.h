// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/estimate.h>

#include "model/space.h"

namespace gr::nfba::core {

/// Of a plane wave, two-bit phases keep 0.81 of the power, and an FFT's grid 0.95 of that.
inline constexpr float least_match = 0.7f;
/// In widths of a beam: this far off, it has lost 1 dB.
inline constexpr double on_beam = 0.25;

/// Delta^2 / (2 pi) at a range of 1 m: half the geometric spread, in DFT beams.
inline double spread(const Array& array, double theta) {
    return double(array.columns()) * array.columns() * array.spacing() * (1 - theta * theta) / 4;
}

/// Sets an estimate's position in each of its forms, and the window around it.
void set_position(const Array& array, Point point, double epsilon, Estimate& estimate);

/// What diffraction adds to the spread, in DFT beams.
inline double tail(double pitch, double epsilon) { return 2 / (pi * epsilon * pitch); }

} // namespace gr::nfba::core

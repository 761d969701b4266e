// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core {

/// Delta^2 / (2 pi) at a range of 1 m: half the geometric spread, in DFT beams.
inline double spread(const Array& array, double theta) {
    return double(array.elements()) * array.elements() * array.spacing() * (1 - theta * theta) / 4;
}

/// What diffraction adds to the spread, in DFT beams.
inline double tail(double pitch, double epsilon) { return 2 / (pi * epsilon * pitch); }

} // namespace gr::nfba::core

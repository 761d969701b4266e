// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/coherent.h"

namespace gr::nfba::core {

/// Finds a phase that advances evenly from slot to slot, as a carrier offset leaves it.
class DriftSearch {
public:
    DriftSearch(Sensing& sensing, CoherentSearch& search);

    /// Given where the magnitudes put the user, writes the sweep without its drift, in fit space.
    void remove(const cfloat* measured, Point point, double noise, cfloat* out);

private:
    void derotate(const cfloat* measured, double drift, cfloat* out);

    Sensing& sensing_;
    CoherentSearch& search_;
    Fft fft_;
    std::vector<cfloat> steady_;
};

} // namespace gr::nfba::core

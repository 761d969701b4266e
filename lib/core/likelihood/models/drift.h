// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/coherent.h"

namespace gr::nfba::core {

/// Finds a phase that advances evenly from slot to slot, as a carrier offset leaves it.
class DriftSearch {
public:
    DriftSearch(Sensing& sensing, CoherentSearch& search);

    /// Writes the sweep without its drift, in fit space. The search starts from where the
    /// magnitudes put the user, or from where a fit with no drift does.
    void remove(const cfloat* measured, Point point, Point steady_point, double noise, cfloat* out);

private:
    void derotate(const cfloat* measured, double drift, cfloat* out);

    Sensing& sensing_;
    CoherentSearch& search_;
    Fft fft_;
    std::vector<cfloat> steady_;
};

} // namespace gr::nfba::core

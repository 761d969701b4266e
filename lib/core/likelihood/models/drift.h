// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/paths.h"

namespace gr::nfba::core {

/// Hypothesis: the phase advances evenly from slot to slot, as a carrier offset leaves it.
class Drift {
public:
    Drift(Sensing& sensing, PathSearch& search, Paths& paths);

    /// The search starts from where the magnitudes put the user, and from where a steady phase
    /// does.
    void explain(const Sweep& sweep, const Posterior& by_magnitudes, const Posterior& steady,
                 Posterior& out);

private:
    double find_rate(const cfloat* measured, Point point, Point steady_point, double noise);
    void derotate(const cfloat* measured, double drift);

    Sensing& sensing_;
    PathSearch& search_;
    Paths& paths_;
    Fft fft_;
    Aligned<cfloat> steady_, data_;
};

} // namespace gr::nfba::core

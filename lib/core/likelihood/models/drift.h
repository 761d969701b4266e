// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/paths.h"

namespace gr::nfba::core {

/// Hypothesis: the phase advances evenly from slot to slot, as a carrier offset leaves it.
class Drift {
public:
    Drift(Sensing& sensing, PathSearch& search, Paths& paths);

    /// The search starts from where a steady phase puts the user, and from where the magnitudes do
    /// if they were fitted.
    void explain(const Sweep& sweep, const Posterior& by_magnitudes, const Posterior& steady,
                 Posterior& out);

private:
    /// In radians a slot, with the path that it leaves.
    struct Rate {
        double drift;
        PathFit path;
    };

    double rate_for(const cfloat* measured, Point point);
    Rate fit_with(const cfloat* measured, double drift, Point start, Effort effort);
    Rate refine(const Sweep& sweep, Rate best, double noise);
    void derotate(const cfloat* measured, double drift);

    Sensing& sensing_;
    PathSearch& search_;
    Paths& paths_;
    Fft fft_;
    Aligned<cfloat> steady_, data_;
    Aligned<float> power_;
};

} // namespace gr::nfba::core

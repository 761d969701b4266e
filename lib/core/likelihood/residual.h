// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/finding.h"
#include "likelihood/fit.h"
#include "likelihood/sensing.h"

namespace gr::nfba::core {

/// Judges whether what a coherent fit leaves is only noise.
class Residual {
public:
    explicit Residual(Sensing& sensing);

    void load(const cfloat* in_fit_space);
    /// True if it gathers in neighbouring DFT beams or in the probes, as lost phase makes it do.
    bool clustered(int centre);
    /// True if the path is missing from one end of the array, as a drift makes it seem.
    bool lopsided(const cfloat* in_fit_space, const Fit& path);
    /// The energy that noise does not account for: paths and element errors that a beam will miss.
    double unexplained(const cfloat* in_fit_space, const Fit& strongest, const Levels& levels);

private:
    struct Window {
        int half_width;
        float share_here, share_anywhere;
    };

    Sensing& sensing_;
    std::vector<Window> windows_;
    std::vector<cfloat> measured_;
    std::vector<float> power_, ordered_, sums_;
    double energy_ = 0;
};

} // namespace gr::nfba::core

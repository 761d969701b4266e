// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/magnitude_fit.h"

namespace gr::nfba::core {

/// Hypothesis: the phases say nothing, and the magnitudes are those of one path.
class OneMagnitude {
public:
    OneMagnitude(const Settings& settings, Sensing& sensing, Patterns& patterns)
        : fit_(settings, sensing, patterns) {}

    void explain(const Sweep& sweep, Posterior& out) {
        out.reset(Method::ml_amplitude);
        fit_.load(sweep);
        double noise = 0;
        MagnitudeFit::Guesses guesses;
        // Magnitudes have more look-alikes than complex values have.
        for (const Candidate& cell : fit_.scan(noise, false, sweep.candidates + 2))
            guesses.push_back(fit_.climb(fit_.begin(cell.point, noise), noise, 5));
        if (guesses.size())
            fit_.conclude(guesses, noise, out);
    }

private:
    MagnitudeFit fit_;
};

} // namespace gr::nfba::core

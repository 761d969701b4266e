// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/magnitude_fit.h"
#include "likelihood/models/lost_phase.h"

namespace gr::nfba::core {

/// The magnitudes are those of one path.
class OneMagnitude : public LostPhase {
public:
    explicit OneMagnitude(Tools& tools)
        : LostPhase(tools, false), fit_(tools.settings, tools.sensing, tools.patterns.get()) {}

private:
    void fit_magnitudes(const Sweep& sweep, Accounts&, Posterior& out) override {
        fit_.load(sweep);
        double noise = 0;
        MagnitudeFit::Guesses guesses;
        for (const Candidate& cell : fit_.scan(noise, false, sweep.candidates))
            guesses.push_back(fit_.climb(fit_.begin(cell.point, noise), noise, 5));
        if (guesses.size())
            fit_.conclude(guesses, noise, out);
    }

    MagnitudeFit fit_;
};

NFBA_MODEL(Hypothesis, OneMagnitude);

} // namespace gr::nfba::core

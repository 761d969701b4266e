// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/finding.h"
#include "likelihood/patterns.h"
#include "likelihood/sensing.h"

namespace gr::nfba::core {

/// Finds one path from magnitudes alone, by the Rician likelihood.
class AmplitudeSearch {
public:
    AmplitudeSearch(const Settings& settings, Sensing& sensing);

    void find(const cfloat* measured, double energy, const Levels& levels, int limit, Finding& out);
    /// The noise that the last sweep's weakest beams show, whatever the fit.
    double noise_floor() const { return noise_floor_; }

private:
    struct Guess {
        Point point;
        double amplitude = 0;
        simd::Rice rice{};
    };

    double first_noise(double energy, const Levels& levels);
    Guess evaluate(Point point, double amplitude, double noise);
    Guess begin(Point point, double noise);
    Guess climb(Guess guess, double noise, int steps);
    double fit_noise(Guess& guess, double noise, double energy);
    Peak as_peak(const Guess& guess, double noise, double energy) const;
    void survey(Mode& mode, double noise, double energy, double level);
    void survey_weak_modes(Modes& modes, double noise, double energy, double level);

    Sensing& sensing_;
    Prior prior_;
    Patterns patterns_;
    double false_alarm_;
    double noise_floor_ = 0;
    std::vector<float> magnitudes_, values_;
};

} // namespace gr::nfba::core

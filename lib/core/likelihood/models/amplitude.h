// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/finding.h"
#include "likelihood/search/patterns.h"
#include "likelihood/sensing.h"
#include "likelihood/survey.h"

namespace gr::nfba::core {

/// Finds one path from magnitudes alone, by the Rician likelihood.
class AmplitudeSearch : Survey {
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

    static bool likelier(const Guess& a, const Guess& b) {
        return a.rice.log_likelihood > b.rice.log_likelihood;
    }

    double first_noise(double energy, const Levels& levels);
    Guess evaluate(Point point, double amplitude, double noise);
    Guess begin(Point point, double noise);
    Guess climb(Guess guess, double noise, int steps);
    double fit_noise(Guess& guess, double noise, double energy);
    Guess search_ripples(Guess best, double noise);
    Guess twin(const Guess& guess, int side, double noise);
    Peak as_peak(const Guess& guess, double noise, double energy) const;
    Peak sample(Point point, const Peak& near) override;

    Sensing& sensing_;
    Patterns patterns_;
    double false_alarm_;
    double noise_floor_ = 0;
    double noise_ = 0, energy_ = 0; ///< of the sweep being surveyed
    std::vector<float> magnitudes_, values_;
};

} // namespace gr::nfba::core

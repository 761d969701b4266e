// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/posterior.h"
#include "likelihood/search/scan.h"
#include "likelihood/fit/spread.h"
#include "likelihood/fit/patch_integrator.h"

namespace gr::nfba::core {

/// Fits one path to magnitudes by the Rician likelihood, alone or among others that stay fixed.
class MagnitudeFit : PatchIntegrator {
public:
    struct Guess {
        Point point;
        double amplitude = 0;
        simd::Rice rice{};
    };
    using Guesses = Few<Guess, 3 * max_modes>;
    using Set = Few<Guess, 5>;

    static bool likelier(const Guess& a, const Guess& b) {
        return a.rice.log_likelihood > b.rice.log_likelihood;
    }

    /// Each beam's value may be off by a share `ripple` of its power.
    MagnitudeFit(const Settings& settings, Sensing& sensing, Patterns* patterns, float ripple = 0);

    /// Starts on a sweep, with no other paths.
    void load(const Sweep& sweep);
    /// Takes all of `paths` but one as the others.
    void set_others(const Set& paths, int except);

    /// Where the pattern of one more path would match. With `noise` 0, it sets a first value.
    Candidates scan(double& noise, bool anywhere, int limit, bool far_only = false);
    Guess begin(Point point, double noise);
    Guess evaluate(Point point, double amplitude, double noise);
    Guess climb(Guess guess, double noise, int steps);
    double fit_noise(Guess& guess, double noise);
    LikelihoodPeak as_peak(const Guess& guess, double noise) const;

    /// Adds the likeliest guess's look-alikes, fits the noise, and weighs them all. Leaves out the
    /// other paths, and their Occam factors.
    void conclude(Guesses& guesses, double noise, Posterior& out);

private:
    simd::Rice rice(const simd::Model& model, double amplitude, double noise) const;
    double without_a_path(double noise) const;
    Guess search_ripples(Guess best, double noise);
    /// The sides are 0 or 1 along each axis, or -1 to stay.
    Guess twin(const Guess& guess, int side, int side_y, double noise);
    void add_twins(const Guess guess, double noise, Guesses& guesses);
    Guesses rivals_of(const Guess& best, const Guess& origin, const Guesses& guesses) const;
    LikelihoodPeak sample(Point point, const LikelihoodPeak& near) override;
    void describe_misfit(Posterior& out);

    Sensing& sensing_;
    Patterns* patterns_;
    Spread spread_;
    double false_alarm_;
    float ripple_;
    Sweep sweep_{};
    double noise_ = 0; ///< of the sweep whose modes are being integrated
    /// The noise that the weakest third of the beams shows, and the error of a beam that it hides.
    double floor_ = 0, tolerance_ = 0;
    int others_ = 0;
    Aligned<float> magnitudes_, values_, other_power_, other_squares_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive/power/waves.h"

namespace gr::nfba::core {

/// One path of the channel.
struct Ray {
    Shape shape;
    std::complex<double> amplitude;
    /// The prior variance of the amplitude.
    double variance = 0;
    /// Known from elsewhere, so that weak readings do not remove it.
    bool given = false;
    /// The log odds of this amplitude against none, and the variance of each number of a step.
    double significance = 0;
    std::vector<double> step_variance = {};
};

/// A channel: what reads |fixed + row . h|.
struct Draw {
    std::vector<cfloat> h;
    cfloat fixed;
};

/// What readings of amplitude say of a channel, h = paths + rest. A reading is
///
///     a = |fixed + row . h + noise| (1 + error) exp(drift), or an outlier.
///
/// The rest is Gaussian and the drift is a random walk. Their variances, and those of the noise and
/// the meter's error, are learnt from the readings, which should have a median near 1.
class PowerPosterior {
public:
    struct Model {
        int elements = 0;
        bool has_fixed = false;
        /// The rest is a sum of these vectors of N values, with like variances. None: it is white.
        std::vector<cfloat> basis = {};
        /// A first guess at the rest's variance, and at that of the noise in an amplitude.
        double rest = 0, noise = 0;
        /// False if all readings count as taken at one time.
        bool drifts = true;
        double least_rest = 0;
    };

    PowerPosterior(Model model, Waves& waves);
    ~PowerPosterior();

    void add(const std::vector<cfloat>& row, double amplitude, double time);
    void add(Ray ray);
    /// Fits all the readings, and looks for further paths.
    void update(uint32_t seed);

    int count() const;
    /// Strongest first.
    const std::vector<Ray>& rays() const;
    const Draw& mean() const;
    /// The part of the mean that lies in the paths.
    const std::vector<cfloat>& listed() const;
    /// Samples of the posterior, turned to the mean's phase.
    const std::vector<Draw>& draws() const;

    /// The squared errors of the readings from `first` on, each as the others predict it.
    double surprise(int first) const;
    bool is_outlier(int reading) const;
    /// The factor that takes the drift out of a reading.
    double correction(int reading) const;
    /// The variance of the noise, and that of the noise and the meter's error at an amplitude.
    double noise(double amplitude = 0) const;
    /// The variance of the drift, in the logarithm of the amplitude, over a time.
    double drift(double time) const;

private:
    class Solver;
    std::unique_ptr<Solver> solver_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive/power/waves.h"

namespace gr::nfba::core {

/// Samples of a posterior. Each gives one pattern, so this is also the largest round.
inline constexpr int draw_count = 32;
/// A reading this many deviations from what is expected is no chance: one in 150,000 is.
inline constexpr double far_out = 4.5;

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

    struct Reading {
        double amplitude, time;
        /// The response by the whole fit, and by the other readings alone.
        std::complex<double> fitted = 0, cavity = 0;
        /// The variance of the response across its own direction, which blurs its phase.
        double blur = 0;
        /// The logarithm of the level's factor.
        double level = 0;
        bool outlier = false;
    };

    static std::unique_ptr<PowerPosterior> make(Model model, Waves& waves);
    virtual ~PowerPosterior() = default;

    void add(const std::vector<cfloat>& row, double amplitude, double time) {
        pending.insert(pending.end(), row.begin(), row.end());
        readings.push_back({amplitude, time});
    }
    /// Fits all the readings, and looks for further paths.
    virtual void update(uint32_t seed) = 0;

    int count() const { return int(readings.size()); }
    /// The factor that takes the drift out of a reading.
    double correction(int reading) const { return std::exp(-readings[reading].level); }
    /// The variance of the noise and the meter's error.
    double noise_at(double amplitude) const { return noise + error * amplitude * amplitude; }

    std::vector<Reading> readings;
    /// Strongest first.
    std::vector<Ray> rays;
    Draw mean;
    /// The part of the mean that lies in the paths.
    std::vector<cfloat> listed;
    /// Samples of the posterior, turned to the mean's phase.
    std::vector<Draw> draws;
    /// Variances. The drift's is in the logarithm of the amplitude, for each unit of time.
    double rest, noise, error, drift;

protected:
    /// The rows of readings that the fit does not hold yet.
    std::vector<cfloat> pending;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/measurement/sweep.h"
#include "likelihood/measurement/sensing.h"

namespace gr::nfba::core {

/// Explains measurements as Gaussian, with a variance that is constant over runs of neighbouring
/// beams. The runs are the leaves of a binary tree, pruned to the most evidence.
class Spread {
public:
    explicit Spread(const Sensing& sensing);

    /// Returns the evidence, on the scale of Posterior::evidence. No run's variance is below the
    /// noise: the measured one, or else `ceiling` or what the weaker half of the values allows.
    double fit(const cfloat* values, const Sweep& sweep, double ceiling = INFINITY);

    double noise() const { return noise_; }
    double mean() const { return mean_; }
    /// Of each measurement.
    const std::vector<float>& variance() const { return variance_; }
    /// The variance that a path from `point` meets.
    double around(Point point) const;
    /// The variance of most beams.
    double typical() const { return typical_; }
    /// True if one variance for all explains the values as well.
    bool white() const { return white_; }
    /// The evidence that there is more than the noise.
    double surplus() const { return surplus_; }

private:
    double prune(int first, int end);
    double median(const std::vector<float>& values) const;

    const Sensing& sensing_;
    std::vector<float> power_, variance_, ordered_;
    std::vector<double> sums_;
    double noise_ = 0, mean_ = 0, typical_ = 0, surplus_ = 0;
    bool white_ = true;
};

} // namespace gr::nfba::core

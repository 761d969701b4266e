// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/prior.h"
#include "simd/aligned.h"

namespace gr::nfba::core {

/// Where a fit may start.
struct Candidate {
    Point point;
    /// The central elements of a line over which the search matched the wave; 0 for all.
    int elements;
    float score;
};

using Candidates = Few<Candidate, max_modes>;

struct Query {
    /// The most that a cell explains, and the noise.
    float peak;
    double noise;
    /// As for Prior::add.
    double level;
    /// Ignores the priors, as a reflection does.
    bool anywhere;
    int limit;
    bool far_only = false;
};

/// Places that a search looks at, with the prior of each. The search fills `power`.
class Cells {
public:
    virtual ~Cells() = default;

    size_t size() const { return power.size(); }
    /// The best local maxima.
    virtual Candidates best(const Query& query) = 0;
    /// How many peaks of noise reach this height, over the chance that one value does.
    virtual double peaks(double height, bool anywhere) const = 0;

    Aligned<float> power;
    /// The energy that the beams collect from a unit-norm wave.
    Aligned<float> coverage;
};

} // namespace gr::nfba::core

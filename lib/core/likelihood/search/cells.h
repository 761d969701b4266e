// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/fit/prior.h"
#include "simd/aligned.h"

namespace gr::nfba::core {

/// The first chirp lies this many steps from the plane wave, and serves the far field too. Fitted.
inline constexpr double first_bend = 0.3;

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
    /// The share of its power that a peak may lose between the cells.
    virtual float loss() const = 0;
    /// How many peaks of noise reach this height, over the chance that one value does.
    virtual double peaks(double height, bool anywhere) const = 0;

    Aligned<float> power;
    /// The energy that the beams collect from a unit-norm wave.
    Aligned<float> coverage;

protected:
    static constexpr float impossible = -1e30f;

    /// Of a cell that may rival the best: its power, and its score beside the `top` one.
    float least_power(const Query& query) const {
        return (1 - loss()) * query.peak -
               (query.anywhere ? 0 : span_of_priors * float(query.noise));
    }
    float least_score(const Query& query, float top) const {
        return std::max(top + float(std::log(least_belief) - loss() * query.peak / query.noise),
                        impossible / 2);
    }
};

} // namespace gr::nfba::core

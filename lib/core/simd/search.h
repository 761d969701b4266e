// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core::simd {

/// out_i = |a_i|^2 weight_i. Returns the largest.
float weighted_power(const cfloat* a, const float* weight, int count, float* out);

/// One ring of the search grid.
struct RingScore {
    const float* power;     ///< energy that each cell explains
    const float* log_prior; ///< of a user being in the cell
    const float* amplitude; ///< expected there, over `level`
    const float* spread;    ///< its relative variance
    const float* coverage;  ///< how strongly the beams see the cell, as a power
    float inverse_noise;
    float level; ///< 0 without a link
    float log_level_doubt;
    float least_power; ///< cells below this may be skipped
    float ring;
    int count;
};

/// Where a cell's approximate log posterior beats `best`, stores it and the ring's number.
void score_ring(const RingScore& ring, float* best, float* best_ring);

/// A model b and its derivatives by each coordinate. With two, the third is null.
struct Model {
    const cfloat* value;
    const cfloat* slope[3];
    int count;
};

struct Gram {
    float norm;            ///< b^H b
    cfloat match;          ///< b^H v
    cfloat slope_match[3]; ///< b_i^H v
    cfloat cross[3];       ///< b^H b_i
    float slopes[3][3];    ///< Re b_i^H b_j, for i <= j
};

Gram gram(const Model& model, const cfloat* data);

/// The Rician likelihood of magnitudes t, for means A |b| and complex noise sigma^2. Parameters
/// are the three coordinates, and then A. A model with null slopes gives only the terms in A.
struct Rice {
    float log_likelihood; ///< less the term -count log(pi sigma^2)
    float misfit;         ///< expected |y - A b|^2 over the unknown phases
    float norm;           ///< b^H b
    float gradient[4];
    float information[4][4]; ///< for i <= j
};

/// The other paths on each beam, at unknown phases: the sums of their powers, and of the squares of
/// those. They raise the mean, and their interference counts as noise. Null for none.
struct Others {
    const float* power = nullptr;
    const float* squares = nullptr;
    /// More noise, as a share of each beam's signal.
    float ripple = 0;
};

Rice rice(const Model& model, const float* magnitudes, float amplitude, float noise, Others others);

/// Turns each correlation c into max(c, 0)^2 / (coverage + floor). Returns the largest.
float explained_power(const float* coverage, float floor, int count, float* values);

/// out_i += factor a_i
void accumulate(const float* a, float factor, int count, float* out);

} // namespace gr::nfba::core::simd

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/prior.h"

namespace gr::nfba::core {

/// The link in the units of the scaled sweep. Both are 0 without one.
struct Levels {
    double amplitude = 0; ///< of a user at 1 m, through a focused beam
    double noise = 0;

    /// The noise to assume: the link's, unless `count` residuals of this mean power refute it.
    double noise_given(double residual, int count) const {
        const double ratio = residual / noise, bound = 1 + 4 / std::sqrt(count);
        return noise > 0 && ratio < bound && ratio > 1 / (bound * bound) ? noise : residual;
    }
};

/// One model's account of a sweep.
struct Finding {
    Modes modes;
    Lobes lobes;
    double noise = 0;            ///< as assumed in `modes`
    double explained = 0;        ///< energy
    double residual = 0;         ///< energy
    double evidence = -INFINITY; ///< log probability of the data, to compare models
    bool detected = false;
};

/// Single precision cannot fit a sweep better than this share of its energy.
inline constexpr double least_residual = 1e-6;
/// With fewer measurements than this, a sweep says too little about its own noise.
inline constexpr int few_measurements = 32;

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/aligner.h>

#include "likelihood/prior.h"

namespace gr::nfba::core {

/// What is known of the levels, in the units of the scaled sweep; 0 for unknown.
struct Levels {
    double amplitude = 0; ///< of a user at 1 m, through a focused beam
    double noise = 0;
    /// The noise was measured with this sweep. A link only states it, and may be wrong.
    bool measured = false;
    /// As in Reception.
    bool unchecked = false;

    /// For a sweep that was multiplied by `scale`.
    static Levels of(const Settings& settings, const Reception& reception, double scale);

    /// The noise to assume: the known one, unless `count` residuals of this mean power refute it.
    double noise_given(double residual, int count) const {
        const double ratio = residual / noise, bound = 1 + 4 / std::sqrt(count);
        return noise > 0 && ratio < bound && ratio > 1 / (bound * bound) ? noise : residual;
    }
};

/// The factor that gives the values a mean power of 1, at which any level suits single precision.
/// It is 0 if they are all zero, or not finite.
double scale_to_unit_power(const cfloat* values, int count);

/// The measurements that a hypothesis must explain: the sweep's, then any probes'.
struct Sweep {
    const cfloat* values;
    int count;
    double energy;
    Levels levels;
    /// How many positions are worth weighing.
    int candidates;
    /// The power of a DC offset that was there before the magnitudes were taken.
    double leak = 0;

    /// True if the energy alone shows more than a measured noise. It must be twice that, lest an
    /// error in the noise be enough, and takes a tenth of the false alarms, by Chernoff's bound.
    bool stands_out(double false_alarm) const {
        const double level = energy / (count * levels.noise);
        return levels.measured && !leak && level > 2 &&
               count * (level - 1 - std::log(level)) > -std::log(false_alarm / 10);
    }
};

/// Where one path may be.
struct Finding {
    Modes modes;
    Lobes lobes;
    double noise = 0; ///< as assumed in `modes`
    bool detected = false;
};

/// Single precision cannot fit a sweep better than this share of its energy.
inline constexpr double least_residual = 1e-6;
/// With fewer measurements than this, a sweep says too little about its own noise.
inline constexpr int few_measurements = 32;

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/aligner.h>

#include "likelihood/fit/prior.h"

#include "likelihood/constants.h"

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
    /// Of all the values, and of those before the probes.
    int count, beams;
    /// False for magnitudes.
    bool has_phase;
    double energy;
    Levels levels;
    /// How many positions are worth weighing.
    int candidates;
    /// The power of a DC offset that was there before the magnitudes were taken.
    double leak = 0;
    /// The evidence of another hypothesis, if that has found the sweep to hold just one path.
    double to_beat = -INFINITY;

    /// True if one path that explains this much, at this cost in evidence, cannot matter beside it.
    bool hopeless(double explained, double cost) const;

    /// True if the energy alone shows more than a measured noise. It must be twice that, lest an
    /// error in the noise be enough, and takes a tenth of the false alarms, by Chernoff's bound.
    bool stands_out(double false_alarm) const {
        const double level = energy / (count * levels.noise);
        return levels.measured && !leak && level > 2 &&
               count * (level - 1 - std::log(level)) > -std::log(false_alarm / 10);
    }
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

namespace gr::nfba::core {

// What several files share. A constant that is called fitted, here or elsewhere, has no derivation:
// benchmarks/fit_constant.py shows what its other values cost.

/// A belief with less of the probability than this changes no beam, and a beam that is better by a
/// smaller share is no better.
inline constexpr double least_belief = 0.005;
/// A rival with this chance is worth a beam of its own, and a note.
inline constexpr double fair_chance = 0.1;
/// A share of the energy that is worth a note.
inline constexpr double notable = 0.05;

/// Single precision cannot fit a sweep better than this share of its energy.
inline constexpr double least_residual = 1e-6;
/// Real beams are known to about -30 dB.
inline constexpr double beam_error = 1e-3;
/// Side lobes lie 13 dB down, so beams that collect under a tenth of a wave saw only those.
inline constexpr double side_lobes = 0.1;
/// The median of a squared normal variable.
inline constexpr double median_square = 0.455;
/// With fewer measurements than this, a sweep says too little about its own noise.
inline constexpr int few_measurements = 32;
/// A climb that ends within this many noise powers of its peak is a third of a standard error off.
inline constexpr double resolution = 0.05;
/// In standard errors: noise gives as much in one test of 700.
inline constexpr double significant = 3;
/// In nats, or in noise powers: noise gives as much in one test of 3,000.
inline constexpr double clear_evidence = 8;
/// Below this rms phase, in radians, a wave is as good as plane: the gain changes by 0.5 %.
inline constexpr double flat_wave = 0.1;
/// The phase variance of a step of one beam.
inline constexpr double beam_step = pi * pi / 3;
/// A path's place and level use up this many complex values.
inline constexpr double path_freedom = 1.5;

/// The log prior of any one defect of an array or a receiver: one in twenty has it.
inline constexpr double log_prior_of_defect = -3;
/// The log prior of each further path: one in three.
inline constexpr double log_prior_of_path = -1;
/// Fits that leave structure in their misfit differ by up to this much evidence by chance. Fitted.
inline constexpr double rough_evidence = 20;

} // namespace gr::nfba::core

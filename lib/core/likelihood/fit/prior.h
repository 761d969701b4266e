// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>

#include "model/space.h"

#include "likelihood/constants.h"

namespace gr::nfba::core {

/// The priors are soft, so that clear data overrules a wrong link or region.
inline constexpr double level_error = 0.08; ///< relative, 0.7 dB
inline constexpr double level_doubt = 0.01; ///< chance that the level is simply wrong
inline constexpr double region_doubt = 3e-4;
/// The priors can make up for about this much log likelihood.
inline constexpr float span_of_priors = 25;
/// Over the metric: a peak is never broader than the main lobe.
inline constexpr double least_information = 0.3;

/// True if a wave's curvature is within what noise gives a plane one in a sweep of 160.
inline bool seems_plane(double u, double u_std) { return u < 2.5 * u_std; }

/// A local maximum of the likelihood. Amplitudes are in units of the noise.
struct LikelihoodPeak {
    Point point;
    double log_ratio;      ///< log likelihood, over that of noise alone
    Symmetric information; ///< the curvature of `log_ratio`
    double amplitude;
    double amplitude_variance;
    double coverage; ///< the energy that the beams collect from a unit-norm wave
    bool coherent;
};

/// A peak after the priors.
struct PosteriorMode {
    LikelihoodPeak peak;
    Point point; ///< the posterior mean
    double log_mass;
    double theta_variance;
    double u_variance;
    double range_std_m;
    bool far_field;
    double theta_y_variance = 0;
    /// Over the elements, of the error in the phase that all these make.
    double phase_variance = 0;
};

inline bool heavier(const PosteriorMode& a, const PosteriorMode& b) {
    return a.log_mass > b.log_mass;
}

inline constexpr int max_modes = 24;
/// The heaviest first.
using PosteriorModes = Few<PosteriorMode, max_modes>;

/// A piece of the posterior, small enough for one focused beam.
struct FocalSpot {
    Point point;
    double log_mass;
    double phase_variance; ///< within the piece
};

inline FocalSpot as_spot(const PosteriorMode& mode) {
    return {mode.point, mode.log_mass, mode.phase_variance};
}

inline constexpr int max_spots = 32;
/// The heaviest first.
using FocalSpots = Few<FocalSpot, max_spots>;

/// Where one path may be.
struct PathLocation {
    PosteriorModes modes;
    FocalSpots spots;
    double noise = 0; ///< as assumed in `modes`
    bool detected = false;
};

/// Users uniform in each angle, and in range for a line; or uniform in a box. A plane's near field
/// is short, so its users are uniform in the logarithm of range. There is free-space path loss if
/// there is a link.
class Prior {
public:
    explicit Prior(const Settings& settings);

    const Region& region() const { return region_; }
    /// The chance of a user between two ranges.
    double range_chance(double near_m, double far_m) const;
    /// The density of theta, for a position known to within `blur`.
    double theta_density(double theta, double blur) const;
    double direction_density(Point point, double blur, double blur_y) const;
    /// The density of u, times the evidence of the amplitude found there. `level` is as for `add`.
    double range_evidence(const LikelihoodPeak& peak, double level) const;
    /// The chance of a user too weak to be among the peaks of the noise. It is also the mean
    /// mass that the modes leave out.
    double hidden_chance(double level) const;
    /// The least u to report. Beyond it the wavefront is flat to 0.004 rad.
    double least_u() const { return least_u_; }
    /// Of the directions that the array cannot tell from `theta`, the nearest to the sector.
    Point resolve_alias(Point point) const;

    /// Weighs a peak and ranks it in `modes`, unless it is there already. `level` is the
    /// amplitude of a user at u = 1 in units of the noise, or 0 if unknown.
    void add(const LikelihoodPeak& peak, double level, PosteriorModes& modes) const;
    /// `in_range` is false once the data has ruled out the expected ranges.
    PosteriorMode weigh(const LikelihoodPeak& peak, double level, bool in_range = true) const;

private:
    double range_density(double range_m) const;
    PosteriorMode weigh_in_box(const LikelihoodPeak& peak, const Symmetric& information,
                               double level) const;

    Space array_;
    Region region_;
    double least_u_;
    double usual_coverage_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/measurement/sweep.h"
#include "likelihood/fit/path_fit.h"
#include "likelihood/search/scan.h"
#include "likelihood/fit/patch_integrator.h"

namespace gr::nfba::core {

inline LikelihoodPeak as_peak(const PathFit& fit, double noise) {
    const double snr = fit.explained / noise;
    return {fit.point, snr, fit.curvature * (1 / noise), std::sqrt(snr), 0.5, fit.coverage, true};
}

/// Finds one path in complex data: a scan for candidates, then Newton steps on the
/// spherical model. All data is in the sensing's fit space.
class PathSearch : PatchIntegrator {
public:
    PathSearch(const Settings& settings, Sensing& sensing);

    /// Keep these in step with the sensing's probes.
    void clear_probes();
    void add_probe(const cfloat* beam);

    /// Weighs the sweep's candidates under the priors. `data` is the sweep in fit space.
    void find(const cfloat* data, const Sweep& sweep, PathLocation& out);
    /// The strongest path from any direction. None, if it is sure to explain less than `least`.
    PathFit strongest(const cfloat* data, double least, double noise);
    PathFit polish(const cfloat* data, Point start, double noise, int steps,
                   const cfloat* light = nullptr);
    PathFit polish(const cfloat* data, Point start, Effort effort);

    /// The share of noise alone that a path from anywhere explains with this `chance`.
    double share_by_chance(double chance) const;

private:
    /// The chance that an expected user's path explains `explained` of noise of energy `energy`.
    double chance(double explained, double energy, const Levels& levels) const;
    using PathFits = Few<PathFit, max_modes>;

    float scan(const cfloat* data);
    void invert_coverage();
    LikelihoodPeak sample(Point point, const LikelihoodPeak& near) override;
    /// Adds a candidate's fit, and those of its grating lobes.
    void polish(const cfloat* data, const Candidate& candidate, double noise, PathFits& fits);
    Point along_the_ridge(const cfloat* data, const PosteriorMode& mode, double noise);
    PathFit fit(Point point, const simd::Model& model, const cfloat* data, double noise);

    Sensing& sensing_;
    std::unique_ptr<Scan> scan_;
    Cells& cells_;
    double false_alarm_;
    bool probed_ = false;
    bool stale_ = true;            ///< `inverse_coverage_` is out of date
    const cfloat* data_ = nullptr; ///< being weighed
    double noise_ = 0;
    Aligned<cfloat> elements_;
    /// The data being weighed, with phases filled in where probes gave none.
    Aligned<cfloat> completed_;
    Aligned<float> sweep_coverage_, inverse_coverage_, ones_;
};

} // namespace gr::nfba::core

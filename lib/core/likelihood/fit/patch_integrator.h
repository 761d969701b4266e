// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/measurement/sweep.h"

#include <optional>

namespace gr::nfba::core {

/// Replaces Laplace's approximation by a sum over a patch, for a line's peaks that are not
/// Gaussian.
class PatchIntegrator {
public:
    struct Plan {
        double weak_below; ///< an amplitude, in units of the noise
        int most_patches;
        int angles, ranges; ///< nodes of a patch
        double least_reach; ///< in angle, as radians of rms phase
    };

    PatchIntegrator(const Settings& settings, const Plan& plan)
        : array_(settings.array(), settings.region.box()), prior_(settings), plan_(plan) {}
    virtual ~PatchIntegrator() = default;

protected:
    /// The likelihood at `point`, near the peak `near`. Its information is not used.
    virtual LikelihoodPeak sample(Point point, const LikelihoodPeak& near) = 0;
    /// Also cuts the posterior into spots. `level` is as for Prior::add.
    void integrate_modes(PathLocation& location, double level);
    const Prior& prior() const { return prior_; }

private:
    using Nodes = Few<std::pair<Point, double>, 256>;

    struct Patch {
        Point low, high;
        int angles = 0;
        bool holds(Point p) const {
            return p.theta >= low.theta && p.theta <= high.theta && p.u >= low.u && p.u <= high.u;
        }
    };

    /// None for a peak that is Gaussian.
    std::optional<Patch> patch_for(const PosteriorMode& mode) const;
    std::optional<Patch> patch_on_arc(const PosteriorMode& mode) const;
    Patch patch(const PosteriorMode& mode, double theta, double reach, int angles) const;
    bool covered(Point point) const;
    bool integrate(const Patch& patch, PosteriorMode& mode, double level, FocalSpots& spots);
    void summarise(const Nodes& nodes, PosteriorMode& mode) const;

    Space array_;
    Prior prior_;
    Plan plan_;
    Few<Patch, max_modes> patches_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/prior.h"

namespace gr::nfba::core {

/// Replaces Laplace's approximation by a sum over a patch, for peaks too weak to be Gaussian.
class Survey {
public:
    struct Plan {
        double weak_below; ///< an amplitude, in units of the noise
        int most_patches;
        int angles, ranges; ///< nodes of a patch
        double least_reach; ///< in angle, as radians of rms phase
    };

    Survey(const Settings& settings, const Plan& plan)
        : array_(settings.array()), prior_(settings), plan_(plan) {}
    virtual ~Survey() = default;

protected:
    /// The likelihood at `point`, near the peak `near`. Its information is not used.
    virtual Peak sample(Point point, const Peak& near) = 0;
    /// `level` is as for Prior::add.
    void survey_weak_modes(Modes& modes, double level);
    const Prior& prior() const { return prior_; }

private:
    using Nodes = Few<std::pair<Point, double>, 128>;

    void survey(Mode& mode, double level);
    void summarise(const Nodes& nodes, Mode& mode) const;

    Array array_;
    Prior prior_;
    Plan plan_;
};

} // namespace gr::nfba::core

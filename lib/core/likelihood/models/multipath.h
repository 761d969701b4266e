// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/coherent.h"

namespace gr::nfba::core {

/// Adds paths while they are significant, and refits the earlier ones after each.
class MultipathSearch {
public:
    MultipathSearch(Sensing& sensing, CoherentSearch& search);

    /// Starts from one path, as found.
    void start(const cfloat* data, const Finding& first);
    /// Adds the other paths, and updates the finding's energies and evidence.
    void extend(const Levels& levels, Finding& finding);

    /// The strongest first.
    const Few<Fit, max_paths>& paths() const { return paths_; }
    /// What the paths leave of the data, in fit space.
    const cfloat* residual() const { return residual_.data(); }

private:
    void add_to_residual(const Fit& path, float sign);
    void refit(double noise);
    double residual_energy() const;

    Sensing& sensing_;
    CoherentSearch& search_;
    Few<Fit, max_paths> paths_;
    std::vector<cfloat> residual_;
};

} // namespace gr::nfba::core

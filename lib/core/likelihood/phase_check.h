// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/multipath.h"

namespace gr::nfba::core {

/// Tells reflections from lost phase, which enough paths can also fit.
class PhaseCheck {
public:
    explicit PhaseCheck(Sensing& sensing);

    /// The checks need enough DFT beams, and no probes.
    bool applies() const { return int(order_.size()) >= few_measurements && !sensing_.probes(); }
    /// True if two paths share beams, as do the pieces that lost phase breaks a path into.
    bool overlap(const Few<Fit, max_paths>& paths) const;
    /// The log probability of the sweep if its phases are random, and its power varies slowly from
    /// beam to beam. On the scale of Finding::evidence.
    double evidence_without_phase(const cfloat* measured, double noise) const;
    /// Of the energy around `point`, the share whose magnitudes do not fit one path there.
    double misfit_around(Point point, const cfloat* measured, double noise);

private:
    int reach(Point point) const;
    double beams_apart(double theta, double other) const;

    Sensing& sensing_;
    /// The measurements, by angle.
    std::vector<int> order_;
};

} // namespace gr::nfba::core

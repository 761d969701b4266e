// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/posterior.h"
#include "likelihood/rest.h"

namespace gr::nfba::core {

/// Hypothesis: the magnitudes are those of two distant paths side by side.
///
/// On a small array such paths share most of their beams, and look much like one near user. Only a
/// fit of the phase between them can tell.
class FarPair {
public:
    FarPair(const Settings& settings, Sensing& sensing);

    /// Gives up if the beams are no plane waves, or most users are in the near field.
    void explain(const Sweep& sweep, const Posterior& one, Posterior& out);

private:
    static constexpr int unknowns = 5;
    /// Each path's theta, each one's amplitude, and the phase between them.
    using Vector = std::array<double, unknowns>;

    struct Solution {
        Vector at;
        double evidence, noise, theta_variance;
    };

    void predict(const Vector& at);
    Solution climb(Vector at);

    Sensing& sensing_;
    Prior prior_;
    double false_alarm_, u_;
    bool applies_;
    std::vector<float> magnitudes_;
    std::vector<cfloat> mean_;
    std::array<std::vector<cfloat>, unknowns> slopes_;
};

} // namespace gr::nfba::core

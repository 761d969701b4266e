// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>
#include <gnuradio/nfba/core/estimate.h>
#include <gnuradio/nfba/core/network.h>

namespace gr::nfba::core {

/// Everything that an aligner may know. It never includes where the user is.
struct Settings {
    explicit Settings(Codebook beams) : codebook(std::move(beams)) {}

    Codebook codebook;
    Method method = Method::automatic;
    /// The window methods need it; the others use it as a prior.
    std::optional<Link> link;
    Region region;
    /// Probability that noise alone is detected.
    double false_alarm = 1e-3;
    /// Correlation below which a beam is outside the window (the paper's epsilon).
    double epsilon = 0.1;
    /// Weight of the window's asymmetry (the paper's gamma). Unset: the method's own.
    std::optional<double> asymmetry_weight;
    /// For `fine` and `fine-paper`.
    std::shared_ptr<const Network> network;
    /// The receiver inverts Q, so every measurement is conjugated first.
    bool conjugate = false;
    /// A sweep that is cut off at the top is aligned as it is, and not rejected.
    bool keep_clipped = false;

    const Array& array() const { return codebook.array(); }
    /// Throws if a value is out of range.
    void validate() const;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/scheduler.h>

#include "model/fourier_beams.h"

namespace gr::nfba::core {

/// The last sweep, and what it says of a beam that was made from it.
class Witness {
public:
    explicit Witness(const Codebook& codebook);

    void remember(const Measurement& sweep);

    int strongest() const { return strongest_; }
    /// What the strongest beam measured.
    double peak() const { return peak_; }
    /// In one value. The proposal's own figure helps where the sweep's was not measured.
    double noise_power(const Proposal& proposal) const;

    /// The beam for the channel whose sweep is the conjugate of this beam's.
    std::vector<cfloat> conjugate_of(const std::vector<cfloat>& weights);
    /// True if the beam fits the conjugate of the sweep clearly better than the sweep.
    bool fits_conjugate(const std::vector<cfloat>& weights);

    /// What the two passes of a mirrored sweep say.
    struct Testimony {
        /// |h|^2 by the sweep's energy, whatever an aligner made of it, and its standard error.
        double energy = 0, error = 0;
        /// The beam's signal is in one pass more than in the other.
        bool one_sided = false;
    };
    Testimony about(const std::vector<cfloat>& weights, double noise_power);

private:
    std::vector<cfloat> responses(const std::vector<cfloat>& weights);

    Codebook codebook_;
    int elements_;
    std::optional<FourierBeams> dft_;
    std::vector<cfloat> values_, difference_;
    std::vector<float> powers_;
    double noise_ = 0, peak_ = 0;
    int strongest_ = 0;
};

} // namespace gr::nfba::core

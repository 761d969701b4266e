// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/path_search.h"

namespace gr::nfba::core::slots {

/// Checks that a mirrored sweep's strongest path is in both passes. A sweep too weak to compare
/// beam by beam can still mislead an aligner, which adds up its beams; so this check does too.
class DifferenceCheck {
public:
    explicit DifferenceCheck(const Codebook& codebook);

    /// Takes half the sum and half the difference of the passes, each with this noise power.
    bool one_sided(const cfloat* mean, const cfloat* difference, double noise_power);

private:
    /// Puts `values` in `data_`, in the fit space and in units of the noise.
    void load(const cfloat* values, double noise_power);

    Sensing sensing_;
    PathSearch search_;
    std::vector<cfloat> scaled_, data_;
};

} // namespace gr::nfba::core::slots

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/prior.h"

#include <vector>

namespace gr::nfba::core {

/// Picks the constant-modulus beam with the best expected gain over a posterior.
class BeamChooser {
public:
    explicit BeamChooser(const Array& array);

    /// The beam is focused on `best`, unless widening it or adding side lobes is worth 0.2 %.
    /// `elsewhere` is the mass that the lobes leave out. Returns the expected gain.
    double choose(Point best, const Lobes& lobes, double elsewhere, cfloat* weights);

private:
    Array array_;
    std::vector<cfloat> waves_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/prior.h"

#include <vector>

namespace gr::nfba::core {

/// Picks the constant-modulus beam with the best expected gain over a posterior.
class BeamChooser {
public:
    explicit BeamChooser(const Array& array);

    /// The beam is focused on the first mode, with side lobes on any serious rivals. `elsewhere`
    /// is the mass that the modes leave out. Returns the expected gain.
    double choose(const Modes& modes, double elsewhere, cfloat* weights);

private:
    static constexpr int most_lobes = 8;

    Array array_;
    std::vector<cfloat> waves_;
};

} // namespace gr::nfba::core

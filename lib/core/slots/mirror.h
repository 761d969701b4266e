// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/carrier.h"

namespace gr::nfba::core::slots {

/// The two passes of a mirrored sweep. A late or lost beam command shifts or smears them in
/// opposite directions, so they agree only if every slot held the beam that it should.
struct Passes {
    std::vector<Timed> forth, back;
    /// In one value of one pass.
    double noise_power = 0;

    /// For slots too short to show their own noise.
    double noise_from_differences() const;
    bool magnitudes_agree() const;
    /// True if there is a signal, and it is the same in every slot.
    bool stuck() const;
    /// Removes what is left of the carrier offset, and returns it.
    double remove_offset(const Offset& prior);
    /// Writes the mean of the passes; only its magnitude, and returns false, if their phases
    /// disagree.
    bool merge(cfloat* values) const;

private:
    template <class Distance>
    bool agree(Distance distance, double tolerance) const;
};

} // namespace gr::nfba::core::slots

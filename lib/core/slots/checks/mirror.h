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
    /// They may differ by this share of their energy.
    bool magnitudes_agree(double tolerance) const;
    /// True if there is a signal, and its magnitude is the same in every slot.
    bool stuck() const;
    /// True if the phase turns by the same step from slot to slot, as one beam's does.
    bool turns_evenly() const;
    /// Removes what is left of the carrier offset, and returns it.
    double remove_offset(const Offset& prior);
    /// Writes the mean of the passes, and half their difference. If their phases disagree, writes
    /// the mean's magnitude only, and returns false.
    bool merge(cfloat* values, cfloat* difference) const;

private:
    /// conj(forth) back, for the beams that hold a signal.
    std::vector<Timed> pairs() const;
    template <class Distance>
    bool agree(Distance distance, double tolerance) const;
};

/// True if most of a merged sweep's signal is one value repeated up to its last beam. A stall that
/// spans the turn between the passes leaves that in both.
bool stuck_at_turn(const cfloat* values, int count, double noise_power);

} // namespace gr::nfba::core::slots

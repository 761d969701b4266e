// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_plan.h>

namespace gr::nfba::core {

/// The samples of a run of slots.
struct Slots {
    /// From SweepPlan::layout.
    const std::vector<int>& layout;
    int beams;
    /// Chain by chain, every sample of every slot.
    const cfloat* samples;
    /// When each slot began.
    const Tick* starts;
    /// True for probes that continue the last sweep: they keep its offset and phase reference.
    bool follow_up = false;
    /// True for the plan's codebook, whose beams cannot all measure the same.
    bool whole_sweep = true;
};

struct Reading {
    /// Why the values cannot be trusted, or null.
    const char* fault = nullptr;
    /// What was removed, in Hz.
    double carrier_offset = 0;
    int pilot_offset = 0;
    /// Noise power in one value; 0 where slots are too short to tell, or the values are magnitudes.
    double noise_power = 0;
};

/// Turns IQ samples into one value per beam: finds the pilot's timing, removes the pilot and the
/// carrier offset, averages each slot, and compares the passes of a mirrored sweep.
///
/// It carries the offset and the timing from one sweep to the next.
class SweepReader {
public:
    explicit SweepReader(const SweepPlan& plan);
    ~SweepReader();

    Reading read(const Slots& slots, cfloat* values);
    /// Forgets the carrier offset, as after a retune.
    void reset();

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace gr::nfba::core

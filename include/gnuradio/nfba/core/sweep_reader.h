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
    /// A mirrored sweep whose beams were all late alike is cut again, and not refused.
    bool recut = false;
};

inline constexpr std::array<const char*, 4> repair_names = {"DC offset", "carrier", "impulses",
                                                            "burst"};

/// Reasons that more than the reader needs to know.
inline constexpr const char *off_grid = "edges off the slot grid",
                            *clipped = "clipped: lower the gain";

struct Reading {
    /// Why the values cannot be trusted, or null.
    const char* fault = nullptr;
    /// What was removed, in Hz.
    double carrier_offset = 0;
    int pilot_offset = 0;
    /// Noise power in one value; 0 where slots are too short to tell, or the values are magnitudes.
    double noise_power = 0;
    /// By how many samples the beams' edges were later than planned, where that mattered. Unless
    /// `whole_delay`, it is known only up to whole slots.
    int delay = 0;
    bool whole_delay = false;
    /// What was taken out of the samples. Bit i stands for repair_names[i].
    uint32_t repairs = 0;
    /// For a mirrored sweep with a stable phase, half the difference of its passes, beam by beam.
    /// It lasts until the next `read`.
    const cfloat* difference = nullptr;
};

/// Turns IQ samples into one value per beam: removes what the receiver added, finds the pilot's
/// timing, removes the pilot and the carrier offset, averages each slot, and looks for damage.
///
/// It carries the offset and the timing from one sweep to the next.
class SweepReader {
public:
    explicit SweepReader(const SweepPlan& plan);
    ~SweepReader();

    Reading read(const Slots& slots, cfloat* values);
    /// For slots that hold each beam twice: by how many samples the edges are late, if it shows.
    std::optional<int> find_delay(const Slots& slots);
    /// Writes `count` samples that begin at `time` without the pilot and the carrier offset, as the
    /// last `read` found them.
    void unwind(const cfloat* samples, int count, Tick time, cfloat* out) const;
    /// Forgets the carrier offset, as after a retune.
    void reset();

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace gr::nfba::core

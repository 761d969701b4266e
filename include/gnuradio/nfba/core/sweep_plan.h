// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>

#include <cstdint>

namespace gr::nfba::core {

/// Sample time: the radio's clock (`rx_time`) times the sample rate.
using Tick = int64_t;
inline constexpr Tick never = INT64_MAX / 2;

inline constexpr int max_chains = 16;
inline constexpr size_t max_sweep_samples = size_t{1} << 26;
/// In a list of beam indices: the beam that the array holds between sweeps.
inline constexpr int held_beam = -1;

/// How a sweep is laid out in time: what the array, the scheduler and a recording must share.
/// Lengths are in samples.
struct SweepPlan {
    explicit SweepPlan(Codebook beams) : codebook(std::move(beams)) {}

    Codebook codebook;
    double sample_rate = 1 / 1.04e-6;
    int slot = 1;
    /// Discarded at the start of each slot.
    int guard = 0;
    /// How long after its command time a beam shows in the samples.
    int delay = 0;
    /// How far ahead of the samples a command must be sent.
    Tick lead = 96;
    int chains = 1;
    /// What the user repeats: sample t carries pilot[t mod size].
    std::vector<cfloat> pilot = {1};
    /// Searches each sweep for the pilot's timing.
    bool acquire = false;
    /// Measures the beams forth and back, and drops the sweep if the two passes disagree.
    bool mirror = false;
    /// One slot on the held beam for every so many others; 0 for none.
    int reference_every = 0;
    /// The largest carrier offset to look for, in Hz; 0 to leave it in.
    double max_offset = 10e3;
    /// False for an array that changes beam when told to, and acknowledges each change.
    bool timed = true;

    const Array& array() const { return codebook.array(); }
    /// Samples averaged into one measurement.
    int64_t averaged() const { return int64_t(slot - guard) * (mirror ? 2 : 1); }
    /// The beam of each chain in each slot (slots x chains), to measure `beams` beams.
    std::vector<int> layout(int beams) const;
    Tick sweep_samples() const;
    /// Throws if a value is out of range.
    void validate() const;
};

} // namespace gr::nfba::core

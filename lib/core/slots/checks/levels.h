// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/averager.h"

namespace gr::nfba::core::slots {

/// Judges a sweep by what each line's value leaves of its samples, which should be like noise in
/// all.
class Levels {
public:
    Levels(Samples& samples, const Averager& averager, const Lock& lock);

    /// True if some lines that hold a signal are far from steady.
    bool uneven() const;
    /// True if the noise falls where the signal is strong, or changes along the sweep.
    bool gain_changed() const;
    /// True if the signal decays within slots by enough to spoil the sweep.
    bool droops() const;
    /// The lines that a burst of interference drowns, if they matter.
    std::vector<int> drowned() const;

private:
    bool is_noise(int line) const;
    /// The noise of one sample, from the steps between neighbours in these lines.
    double roughness(const std::vector<int>& lines) const;

    const Samples& samples_;
    const Averager& averager_;
    const Lock& lock_;
    /// For each line: its value's power, and the power of the rest of its samples.
    std::vector<float> signals_, rests_;
    /// The usual rest, and the signals' sum above the noise.
    double noise_ = 0, signal_ = 0;
    bool bursty_ = false;
};

} // namespace gr::nfba::core::slots

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_reader.h>

namespace gr::nfba::core::slots {

/// Statistics inside a slot need this many samples after its guard.
inline constexpr int least_usable = 4;

/// The samples of a run of slots, by *lines*: one slot of one chain, after its guard. They are
/// copied when they are first changed.
class Samples {
public:
    explicit Samples(const SweepPlan& plan)
        : slot_(plan.slot), guard_(plan.guard), chains_(plan.chains) {}

    void load(const Slots& slots) {
        given_ = &slots, data_ = slots.samples, starts_ = slots.starts;
    }
    Slots slots() const {
        return {given_->layout,    given_->beams,       data_,        starts_,
                given_->follow_up, given_->whole_sweep, given_->recut};
    }

    int chains() const { return chains_; }
    int slot() const { return slot_; }
    int usable() const { return slot_ - guard_; }
    int lines() const { return int(given_->layout.size()); }
    int rows() const { return lines() / chains_; }
    /// Of one chain.
    size_t length() const { return size_t(rows()) * slot_; }
    const cfloat* chain(int index) const { return data_ + index * length(); }
    const cfloat* line(int index) const {
        return chain(index % chains_) + size_t(index / chains_) * slot_ + guard_;
    }
    /// When a row, and a line's first sample, began.
    Tick start(int row) const { return starts_[row]; }
    Tick time(int line) const { return start(line / chains_) + guard_; }

    /// The same place, for writing.
    cfloat* edit(const cfloat* place);
    /// Cuts the slots later, with zeros for the samples that are missing.
    void advance(int count);
    /// The mean power of each line.
    const std::vector<float>& powers();

private:
    int slot_, guard_, chains_;
    const Slots* given_ = nullptr;
    const cfloat* data_ = nullptr;
    const Tick* starts_ = nullptr;
    std::vector<cfloat> copy_;
    std::vector<Tick> moved_starts_;
    std::vector<float> powers_, scratch_;
};

/// The value that this share of `values` lies below. They must not be NaN.
float quantile(std::vector<float> values, double share);
/// The indices of the `count` largest values, the largest first.
std::vector<int> largest(const std::vector<float>& values, int count);

} // namespace gr::nfba::core::slots

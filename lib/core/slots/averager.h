// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/carrier.h"
#include "slots/pilot.h"
#include "slots/samples.h"

namespace gr::nfba::core::slots {

/// What is known of the user's oscillator and pilot, which one sweep hands to the next.
struct Lock {
    Offset offset;
    /// In cycles a sample.
    double removed = 0;
    int pilot_offset = 0;
    /// The time whose phase the values have.
    Tick origin = 0;
};

/// Makes one value of each line: without the pilot, and turned back by the carrier offset.
class Averager {
public:
    explicit Averager(const SweepPlan& plan);

    void measure(const Slots& slots, Lock& lock);

    const std::vector<cfloat>& lines() const { return lines_; }
    /// Each line is averaged in this many parts first.
    int parts() const { return parts_; }
    /// Of one line's value; 0 if its parts cannot show it.
    double noise_power() const;
    /// When a line began, from the origin.
    double time(const Slots& slots, size_t line, const Lock& lock) const {
        return double(slots.starts[line / plan_.chains] - lock.origin);
    }
    /// Writes samples that begin at `time`, without the pilot and the offset.
    void unwind(const cfloat* samples, int count, Tick time, const Lock& lock, cfloat* out) const;

private:
    void average(const Slots& slots, const Lock& lock);
    Offset from_references(const Slots& slots, const Lock& lock);

    const SweepPlan& plan_;
    Despreader despreader_;
    int parts_;
    WithinSlots within_;
    std::vector<cfloat> weights_, means_, lines_;
    std::vector<Timed> repeats_;
};

} // namespace gr::nfba::core::slots

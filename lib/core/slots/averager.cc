// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/averager.h"

#include "simd/lines.h"

namespace gr::nfba::core::slots {
namespace {

/// How far the offset may wander in a second, in Hz: oscillators drift, and users turn.
constexpr double wander = 20;

} // namespace

Averager::Averager(const SweepPlan& plan)
    : plan_(plan), despreader_(plan), parts_(despreader_.parts()),
      within_((plan.slot - plan.guard) / despreader_.length(), parts_, despreader_.length()),
      weights_(parts_) {}

void Averager::measure(const Slots& slots, Lock& lock) {
    if (!slots.follow_up) {
        const double rate = plan_.sample_rate;
        lock.offset.variance +=
            std::pow(wander / rate, 2) * std::abs(double(slots.starts[0] - lock.origin)) / rate;
        lock.origin = slots.starts[0];
        if (plan_.acquire)
            lock.pilot_offset = despreader_.acquire(slots).value_or(lock.pilot_offset);
    }
    lines_.resize(slots.layout.size());
    means_.resize(lines_.size() * parts_);
    despreader_.despread(slots, lock.pilot_offset, means_.data());
    if (plan_.acquire)
        despreader_.follow(slots, lock.origin, lock.pilot_offset, means_.data());
    if (parts_ == 1 && !plan_.reference_every)
        return lines_.swap(means_);

    const Offset inside =
        parts_ > 1 ? within_.measure(means_.data(), int(lines_.size())) : Offset();
    if (slots.follow_up || plan_.max_offset == 0)
        return average(slots, lock);
    lock.offset.update(inside);
    lock.removed = lock.offset.significant();
    average(slots, lock);
    if (plan_.reference_every) {
        lock.offset.update(from_references(slots, lock));
        lock.removed = lock.offset.significant();
        average(slots, lock);
    }
}

double Averager::noise_power() const {
    return within_.mean_noise_power() * despreader_.length() / (plan_.slot - plan_.guard);
}

/// Averages the parts of each line, and turns it back to the phase at the origin.
void Averager::average(const Slots& slots, const Lock& lock) {
    const double offset = lock.removed;
    for (int k = 0; k < parts_; ++k) {
        const int first = despreader_.edge(k), end = despreader_.edge(k + 1);
        const double share = double(end - first) / (plan_.slot - plan_.guard);
        weights_[k] = cfloat(offset ? share * undo(offset * (first + end - 1) / 2) : share);
    }
    simd::line_sums({means_.data(), int(lines_.size()), parts_, parts_}, weights_.data(),
                    lines_.data());
    if (offset && plan_.timed)
        simd::turn_lines(lines_.data(), int(lines_.size()) / plan_.chains, plan_.chains,
                         -offset * time(slots, 0, lock), -offset * plan_.slot);
    else if (offset)
        for (size_t line = 0; line < lines_.size(); ++line)
            lines_[line] *= cfloat(undo(offset * time(slots, line, lock)));
}

/// What the slots on the held beam say, once the lines have had `removed` taken out.
Offset Averager::from_references(const Slots& slots, const Lock& lock) {
    repeats_.clear();
    for (size_t line = 0; line < lines_.size(); line += plan_.chains)
        if (slots.layout[line] == held_beam)
            repeats_.push_back({lines_[line], time(slots, line, lock)});
    Offset found = offset_from_repeats(
        repeats_, std::min(plan_.max_offset / plan_.sample_rate, 0.5 / plan_.slot));
    found.mean += lock.removed;
    return found;
}

void Averager::unwind(const cfloat* samples, int count, Tick time, const Lock& lock,
                      cfloat* out) const {
    const Tick period = Tick(plan_.pilot.size());
    Tick phase = ((time - lock.pilot_offset) % period + period) % period;
    for (int i = 0; i < count; ++i, phase = phase + 1 == period ? 0 : phase + 1)
        out[i] = samples[i] * std::conj(plan_.pilot[phase]);
    if (lock.removed)
        simd::turn_lines(out, count, 1, -lock.removed * double(time - lock.origin), -lock.removed);
}

} // namespace gr::nfba::core::slots

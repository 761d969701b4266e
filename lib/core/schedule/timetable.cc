// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/timetable.h>

#include <cmath>
#include <utility>

namespace gr::nfba::core {

Timetable::Timetable(const SweepPlan& plan, int delay)
    : elements_(plan.array().elements()), beams_(plan.codebook.beams()), chains_(plan.chains),
      slot_(plan.slot), delay_(delay), held_(elements_) {
    plan.array().focus(0, INFINITY, held_.data());
}

void Timetable::add(Command command) {
    require(command.hold.empty() || command.hold.size() == held_.size(), "hold must have ",
            elements_, " weights, not ", command.hold.size());
    require(command.weights.size() % elements_ == 0, "weights must be rows of ", elements_);
    require(command.beams.size() % chains_ == 0, "beams must be rows of ", chains_, " chains");
    require(!command.start || (*command.start > -never && *command.start < never),
            "start is out of range");
    const int rows = command.weights.empty() ? beams_ : int(command.weights.size()) / elements_;
    for (const int beam : command.beams)
        if (beam < held_beam || beam >= rows)
            require(false, "beams must be from -1 to ", rows - 1, ", not ", beam);
    prime_ = std::max(prime_, command.prime);
    if (command.cancel) {
        for (const Command& dropped : queue_)
            if (!dropped.hold.empty())
                held_ = dropped.hold;
        queue_.clear();
        active_.reset();
        restore_ = true;
    }
    until_ = command.until.value_or(until_);
    if (!command.beams.empty() || !command.hold.empty() || command.report)
        queue_.push_back(std::move(command));
}

Tick Timetable::due(const Command& command) const {
    return command.start ? *command.start + delay_ : -never;
}

void Timetable::hold(Switch& array) const {
    for (int chain = 0; chain < chains_; ++chain)
        array.steer(chain, held_.data());
}

Tick Timetable::apply(Tick now, Switch& array) {
    if (std::exchange(restore_, false))
        hold(array);
    while (true) {
        if (!active_) {
            if (queue_.empty())
                return never;
            next_ = due(queue_.front());
            if (next_ > now)
                return next_;
            active_ = std::move(queue_.front());
            queue_.pop_front();
            line_ = 0;
            if (!active_->hold.empty())
                held_ = active_->hold;
            array.begin(*active_);
        }
        if (next_ > now)
            return next_;
        if (line_ == active_->beams.size()) {
            if (active_->start || active_->beams.empty())
                hold(array);
            active_.reset();
            continue;
        }
        for (int chain = 0; chain < chains_; ++chain) {
            const int beam = active_->beams[line_++];
            if (beam == held_beam)
                array.steer(chain, held_.data());
            else if (active_->weights.empty())
                array.select(chain, beam);
            else
                array.steer(chain, &active_->weights[size_t(beam) * elements_]);
        }
        next_ += slot_;
    }
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/tracker.h>

#include <gnuradio/nfba/core/aligner.h>

#include "engine.h"

namespace gr::nfba {
namespace {

class tracker_impl : public tracker {
public:
    tracker_impl(const core::Settings& settings, const core::TrackerSettings& tracking)
        : gr::sync_block("tracker", sweep_stream(settings, 1, 1), gr::io_signature::make(0, 0, 0)),
          engine_(settings), tracker_(settings.array(), tracking, settings.region.box()),
          estimates_(*this, NFBA_KEY("estimate")),
          probes_(tracking.probes * engine_.weights.size()) {
        message_port_register_in(NFBA_KEY("measurement"));
        set_msg_handler(NFBA_KEY("measurement"),
                        guarded(d_logger, NFBA_KEY("measurement"),
                                [this](const auto& m) { on_measurement(Fields(m)); }));
    }

    void set_settings(const core::Settings& settings) override { engine_.replace(settings); }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star&) override {
        for (int i = 0; i < count; ++i) {
            const uint64_t item = nitems_read(0) + i;
            get_tags_in_range(tags_, 0, item, item + 1, NFBA_KEY("sweep"));
            const Stamp stamp = engine_.stamp(tags_);
            if (!engine_.accepts(stamp, *this, *d_logger))
                return WORK_DONE;
            const core::Estimate estimate = engine_.latest().align(
                engine_.sweep(in[0], i), engine_.weights.data(), stamp.reception);
            if (stamp.time)
                tracker_.start(estimate, *stamp.time);
            publish(estimate, stamp, engine_.beams);
        }
        return count;
    }

private:
    void on_measurement(const Fields& measurement) {
        auto values = measurement.vector(NFBA_KEY("values"));
        if (engine_->settings().conjugate)
            for (cfloat& value : values)
                value = std::conj(value);
        core::require(proposed_ && int(values.size()) == tracker_.settings().probes,
                      "it must hold the values of the probes last proposed");
        if (!as_proposed(measurement.vector(NFBA_KEY("weights")))) {
            d_logger->error("the array cannot make the probes, so every frame will be a sweep");
            trackable_ = false;
        }
        const Stamp stamp(measurement, -1);
        publish(trackable_ ? tracker_.update(values.data(), engine_.weights.data(),
                                             stamp.period.value_or(0))
                           : core::Estimate(),
                stamp, int(values.size()));
    }

    /// False if the array put stored beams in their place.
    bool as_proposed(const std::vector<cfloat>& applied) const {
        const size_t elements = engine_.weights.size();
        bool alike = applied.size() == probes_.size();
        for (size_t i = 0; alike && i < applied.size(); i += elements)
            alike = core::beam_gain(&applied[i], &probes_[i], int(elements)) > 0.75;
        return alike;
    }

    void publish(const core::Estimate& estimate, const Stamp& stamp, int pilots) {
        Dict message = to_message(estimate, engine_.weights, stamp, pilots);
        proposed_ = trackable_ && tracker_.locked() && stamp.time && stamp.period;
        if (proposed_) {
            tracker_.propose_probes(*stamp.time + *stamp.period, probes_.data());
            message.vector(NFBA_KEY("next_beams"), probes_.data(), probes_.size());
        }
        estimates_.publish(message);
    }

    Engine<core::Aligner> engine_;
    core::Tracker tracker_;
    Outlet estimates_;
    bool proposed_ = false, trackable_ = true;
    std::vector<cfloat> probes_;
    std::vector<gr::tag_t> tags_;
};

} // namespace

tracker::sptr tracker::make(const core::Settings& settings, const core::TrackerSettings& tracking) {
    return declared(gnuradio::make_block_sptr<tracker_impl>(settings, tracking), Role::tracker,
                    core::SweepPlan(settings.codebook));
}

} // namespace gr::nfba

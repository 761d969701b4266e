// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/aligner.h>

#include <gnuradio/nfba/core/aligner.h>

#include "engine.h"
#include "sweep_taker.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>

#include <atomic>

namespace gr::nfba {
namespace {

class aligner_impl : public aligner, public SweepTaker {
public:
    aligner_impl(const core::Settings& settings, int probes)
        : gr::block("aligner", sweep_stream(settings, 1, 1), gr::io_signature::make(0, 0, 0)),
          engine_(settings), budget_(probes), estimates_(*this, NFBA_KEY("estimate")),
          requests_(*this, NFBA_KEY("probe")) {
        core::require(probes >= 0 && probes <= core::max_probes, "probes must be from 0 to ",
                      core::max_probes, ", not ", probes);
        check(engine_.latest());
        message_port_register_in(NFBA_KEY("measurement"));
        set_msg_handler(NFBA_KEY("measurement"),
                        guarded(d_logger, NFBA_KEY("measurement"),
                                [this](const auto& m) { on_measurement(Fields(m)); }));
    }

    void set_settings(const core::Settings& settings) override {
        engine_.replace(settings, [this](core::Aligner& next) { check(next); });
    }

    int probes() const override { return budget_; }

    bool start() override {
        state_ = State::idle; // A restart empties the input.
        if (budget_ && !requests_.connected())
            d_logger->warn("no probes: connect 'probe' and 'measurement' to the scheduler");
        return true;
    }

    bool stop() override {
        const std::lock_guard<std::mutex> lock(turn_);
        answered_ = 0; // A restart counts the items anew.
        return true;
    }

    // Probes tie a sweep to this block's messages, so they stay in its own thread.
    void take(uint64_t item, const cfloat* sweep, const pmt::pmt_t& facts) override {
        const std::lock_guard<std::mutex> lock(turn_);
        if (budget_ || item != answered_)
            return;
        tags_.assign(1, {});
        tags_[0].key = NFBA_KEY("sweep"), tags_[0].value = facts;
        stamp_ = engine_.stamp(tags_);
        align(sweep, item);
        state_ = State::idle;
    }

    // A sweep stays in the input until its estimate is out, so the block cannot end without it.
    void forecast(int, gr_vector_int& required) override {
        required[0] = state_ == State::probing && !has_ended(detail()->input(0)->buffer()) ? 2 : 1;
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star&) override {
        const int count = std::min(available[0], sweeps_a_call);
        const std::lock_guard<std::mutex> lock(turn_);
        int used = 0;
        for (; used < count; ++used) {
            if (state_ == State::probing) {
                publish(); // The probes will never come: a new sweep has, or the end.
            } else if (const uint64_t item = nitems_read(0) + used;
                       state_ == State::idle && (budget_ || item >= answered_)) {
                get_tags_in_range(tags_, 0, item, item + 1, NFBA_KEY("sweep"));
                stamp_ = engine_.stamp(tags_);
                if (!engine_.accepts(stamp_, *this, *d_logger))
                    return WORK_DONE;
                align(engine_.sweep(in[0], used), item);
                if (state_ == State::probing)
                    break;
            }
            state_ = State::idle;
        }
        consume_each(used);
        return 0;
    }

private:
    enum class State { idle, probing, published };

    void check(core::Aligner& candidate) const {
        if (budget_)
            candidate.require_probing();
    }

    void align(const cfloat* sweep, uint64_t item) {
        answered_ = item + 1;
        estimate_ = engine_.latest().align(sweep, engine_.weights.data(), stamp_.reception);
        pilots_ = engine_.beams;
        const bool probing = budget_ && requests_.connected() && !std::isnan(estimate_.theta);
        round_ = probing ? 0 : core::max_probe_rounds;
        next_round();
    }

    void next_round() {
        while (round_ < core::max_probe_rounds) {
            if (const int count = core::probes_in_round(budget_, round_++)) {
                probes_.resize(count * engine_.weights.size());
                engine_->propose_probes(count, probes_.data());
                state_ = State::probing;
                return requests_.publish(
                    Dict()
                        .vector(NFBA_KEY("weights"), probes_.data(), probes_.size())
                        .whole(NFBA_KEY("sweep"), stamp_.sweep));
            }
        }
        publish();
    }

    void on_measurement(const Fields& measurement) {
        if (state_ != State::probing || measurement.whole(NFBA_KEY("sweep")) != stamp_.sweep)
            return;
        const auto values = measurement.vector(NFBA_KEY("values"));
        const auto beams = measurement.vector(NFBA_KEY("weights"));
        if (beams.size() != probes_.size() ||
            beams.size() != values.size() * engine_.weights.size())
            return publish();
        estimate_ = engine_->add_probes(int(values.size()), beams.data(), values.data(),
                                        engine_.weights.data());
        pilots_ += int(values.size());
        next_round();
    }

    void publish() {
        state_ = State::published;
        estimates_.publish(to_message(estimate_, engine_.weights, stamp_, pilots_));
    }

    Engine<core::Aligner> engine_;
    const int budget_;
    Outlet estimates_, requests_;
    /// Held while a sweep is aligned, by this block's thread or the scheduler's.
    std::mutex turn_;
    uint64_t answered_ = 0;
    std::atomic<State> state_{State::idle};
    Stamp stamp_;
    core::Estimate estimate_;
    int round_ = 0, pilots_ = 0;
    std::vector<cfloat> probes_;
    std::vector<gr::tag_t> tags_;
};

} // namespace

aligner::sptr aligner::make(const core::Settings& settings, int probes) {
    return declared(gnuradio::make_block_sptr<aligner_impl>(settings, probes),
                    probes ? Role::prober : Role::reader, core::SweepPlan(settings.codebook));
}

} // namespace gr::nfba

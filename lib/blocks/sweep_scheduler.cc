// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/sweep_scheduler.h>

#include <gnuradio/nfba/core/require.h>

#include "held.h"
#include "ports.h"
#include "stall.h"
#include "sweep_taker.h"
#include "topology.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>

#include <atomic>
#include <bitset>

namespace gr::nfba {
namespace {

gr::io_signature::sptr sweeps_and_payload(const core::SweepPlan& plan) {
    const std::vector<int> sizes = {int(plan.codebook.beams() * sizeof(cfloat)), sizeof(cfloat)};
    return gr::io_signature::makev(1, 2, sizes);
}

class sweep_scheduler_impl : public sweep_scheduler, core::Scheduler::Listener {
public:
    sweep_scheduler_impl(const core::SweepPlan& plan, const core::Schedule& schedule,
                         std::optional<bool> closed_loop, bool low_latency)
        : gr::block("sweep_scheduler",
                    gr::io_signature::make(plan.chains, plan.chains, sizeof(cfloat)),
                    sweeps_and_payload(plan)),
          plan_(plan), closed_loop_(closed_loop), low_latency_(low_latency),
          rate_(plan.sample_rate), sweep_size_(plan.sweep_samples() * plan.chains),
          scheduler_(plan, schedule, *this),
          status_(*this, NFBA_KEY("status"), 4096, Outlet::WhenFull::skip),
          samples_(*this, NFBA_KEY("samples"), std::clamp<size_t>((1 << 22) / sweep_size_, 2, 256)),
          held_(*this, NFBA_KEY("held")), chains_(plan.chains) {
        set_tag_propagation_policy(TPP_DONT);
        set_min_output_buffer(0, std::clamp((1 << 17) / plan.codebook.beams(), 8, 512));
        message_port_register_out(NFBA_KEY("beams"));
        message_port_register_out(NFBA_KEY("measurement"));
        listen(NFBA_KEY("estimate"), [this](const pmt::pmt_t& m) { on_estimate(m); });
        listen(NFBA_KEY("probe"), [this](const pmt::pmt_t& m) { on_probe(Fields(m)); });
        listen(NFBA_KEY("ack"), [this](const pmt::pmt_t& m) { on_ack(Fields(m)); });
        listen(NFBA_KEY("trigger"), [this](const pmt::pmt_t& m) { on_trigger(m); });
    }

    void set_period(std::optional<Tick> period) override {
        core::Scheduler::check_period(plan_, period);
        period_.put(std::make_unique<std::optional<Tick>>(period));
    }

    int64_t dropped() const override { return dropped_; }

    std::string error() const override {
        const std::lock_guard<std::mutex> lock(error_lock_);
        return error_;
    }

    bool start() override {
        const Review found = review(wiring_around(*this), closed_loop_,
                                    scheduler_.period().has_value(), !scheduler_.pipelined());
        set_errors(found.errors);
        if (failed_)
            return true;
        for (const std::string& warning : found.warnings)
            warn_once(warning);
        if (!scheduler_.period() && !scheduler_.now() && !queued_at(*this, NFBA_KEY("trigger")))
            d_logger->info("waiting for a trigger, since the mode is not periodic");
        scheduler_.set_commanding(pmt::is_pair(message_subscribers(NFBA_KEY("beams"))));
        scheduler_.expect(closed_ = found.closed, found.acknowledged);
        const Upstream upstream = upstream_of(*this);
        resampling_ = upstream.rate;
        if (!upstream.direct)
            scheduler_.set_holdback(Tick(std::ceil(upstream.holdback)));
        stall_.start(upstream, found.suspicion);
        scheduler_.restart(); // Unlocking a flowgraph empties its buffers.
        payload_end_ = -core::never;
        takers_.clear();
        for (const auto& reader : readers_of(*this, 0))
            if (const auto taker = std::dynamic_pointer_cast<SweepTaker>(reader);
                taker && low_latency_)
                takers_.push_back(taker);
        return true;
    }

    void forecast(int, gr_vector_int& required) override {
        const bool at_once = scheduler_.finished() || failed_ || polling_ || stall_.due();
        std::fill(required.begin(), required.end(), at_once ? 0 : 1);
    }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override {
        if (scheduler_.finished() || failed_) {
            end_upstream(*this, failed_);
            return WORK_DONE;
        }
        const int count = *std::min_element(available.begin(), available.end());
        if (!count) {
            if (stall_.due())
                look_into_stall();
            polling_ = polling_ && poll_for_news(*this);
            return 0;
        }
        polling_ = low_latency_;
        take_period();
        // An acknowledgement that was sent before these samples must be seen before them.
        while (const auto message = delete_head_nowait(NFBA_KEY("ack")))
            dispatch_msg(NFBA_KEY("ack"), message);

        const bool payload = out.size() > 1;
        sweeps_ = {static_cast<cfloat*>(out[0]), 0, room_in(detail()->output(0))};
        if (!takers_.empty())
            sweeps_.room = std::min(sweeps_.room, sweeps_a_call);
        payload_ = {payload ? static_cast<cfloat*>(out[1]) : nullptr, 0,
                    payload ? room_in(detail()->output(1)) : INT_MAX};
        consume_each(run(in, count));
        stall_.fed();
        produce(0, sweeps_.used);
        if (payload)
            produce(1, payload_.used);
        return WORK_CALLED_PRODUCE;
    }

private:
    struct Output {
        cfloat* items;
        int used, room;
    };

    template <class Handler>
    void listen(const pmt::pmt_t& port, Handler handler) {
        message_port_register_in(port);
        set_msg_handler(port, guarded(d_logger, port, handler));
    }

    void take_period() {
        if (const auto period = period_.take())
            scheduler_.set_period(*period);
    }

    /// Any of them ends the run.
    void set_errors(const std::vector<std::string>& errors) {
        const std::lock_guard<std::mutex> lock(error_lock_);
        error_.clear();
        for (const std::string& error : errors) {
            d_logger->error("{:s}", error);
            error_ += (error_.empty() ? "" : "\n") + error;
        }
        failed_ = !errors.empty();
    }

    void warn_once(const std::string& warning) {
        if (warned_.insert(warning).second)
            d_logger->warn("{:s}", warning);
    }

    void look_into_stall() {
        const Stall::Advice advice = stall_.look(scheduler_.starved(), nitems_read(0));
        if (advice.holdback)
            scheduler_.set_holdback(advice.holdback);
        if (!advice.warning.empty())
            warn_once(advice.warning);
        if (!advice.error.empty())
            set_errors({advice.error});
    }

    /// Stock blocks that change the rate leave its tag as it was.
    void take_rate(double tagged) {
        const double resampled = tagged * resampling_;
        const auto off = [&](double rate) { return std::abs(rate / plan_.sample_rate - 1); };
        core::require(off(tagged) < 1e-6 || (resampling_ != 1 && off(resampled) < 1e-4),
                      "the source runs at ", tagged, " samples a second",
                      resampling_ == 1 ? ""
                                       : ", which resampling makes " + std::to_string(resampled),
                      ", but the plan's sample_rate is ", plan_.sample_rate);
        rate_ = off(tagged) < 1e-6 ? tagged : off(resampled) < 1e-6 ? resampled : plan_.sample_rate;
    }

    /// Feeds the scheduler from tag to tag, and returns the samples taken.
    int run(const gr_vector_const_void_star& in, int count) {
        const uint64_t first = nitems_read(0);
        get_tags_in_range(tags_, 0, first, first + count);
        std::stable_sort(tags_.begin(), tags_.end(), gr::tag_t::offset_compare);
        auto tag = tags_.begin();
        int used = 0;
        while (used < count) {
            const auto here = tag;
            while (tag != tags_.end() && tag->offset == first + used)
                ++tag;
            if (here != tag && !read_tags({here, tag}))
                break;
            const int stop = tag == tags_.end() ? count : int(tag->offset - first);
            for (size_t chain = 0; chain < in.size(); ++chain)
                chains_[chain] = static_cast<const cfloat*>(in[chain]) + used;
            index_minus_time_ = int64_t(first + used) - scheduler_.now();
            used +=
                scheduler_.process(chains_.data(), stop - used,
                                   {sweeps_.room - sweeps_.used, payload_.room - payload_.used});
            if (used < stop)
                break;
        }
        return used;
    }

    /// Takes the tags of one sample. Reading them again does no harm.
    bool read_tags(const std::vector<gr::tag_t>& tags) {
        try {
            if (const auto rate = find_tag(tags, NFBA_KEY("rx_rate")))
                take_rate(pmt::to_double(rate));
            if (const auto time = find_tag(tags, NFBA_KEY("rx_time")))
                scheduler_.set_time(to_tick(time, rate_));
            if (const auto tag = find_tag(tags, NFBA_KEY("rx_freq"))) {
                const double frequency = pmt::to_double(tag);
                if (std::exchange(frequency_, frequency).value_or(frequency) != frequency)
                    scheduler_.retuned();
            }
        } catch (const std::logic_error& problem) {
            set_errors({problem.what()});
        }
        return !failed_;
    }

    void on_estimate(const pmt::pmt_t& message) {
        const Fields estimate(message);
        if (closed_loop_ == false)
            warn_once(
                "the array will never be steered: estimates come, but `closed_loop` is False");
        const auto sweep = estimate.whole(NFBA_KEY("sweep"));
        const auto answer = [&](core::Proposal proposal) {
            if (!scheduler_.propose(sweep, std::move(proposal)) && held_.connected())
                held_messages_.forget_last();
        };
        if (held_.connected())
            held_messages_.keep(sweep, message);
        try {
            answer(to_proposal(estimate));
        } catch (const std::logic_error&) {
            answer({}); // Or a simulation would wait for ever.
            throw;
        }
    }

    void held(const core::Held& outcome) override {
        stall_.acquit();
        if (held_.connected())
            held_.publish(held_messages_.make(outcome));
    }

    /// A wire from another process cannot be checked at the start, but what it carries can.
    bool strayed(const Fields& message, const std::string& port) {
        if (message.find(NFBA_KEY("detected")))
            set_errors({"an estimate has come to " + alias() + "'s '" + port +
                        "': connect it to 'estimate'"});
        return failed_;
    }

    void on_probe(const Fields& request) {
        if (strayed(request, "probe"))
            return;
        const int64_t sweep = request.whole(NFBA_KEY("sweep")).value_or(-1);
        try {
            scheduler_.probe(sweep, request.vector(NFBA_KEY("weights")));
        } catch (const std::logic_error&) {
            scheduler_.probe(sweep, {});
            throw;
        }
    }

    void on_ack(const Fields& ack) {
        if (strayed(ack, "ack"))
            return;
        if (ack.find(NFBA_KEY("calibrated"))) {
            unchecked_ = !ack.flag(NFBA_KEY("calibrated"));
            scheduler_.meet_driver();
        }
        scheduler_.acknowledge(ack.whole(NFBA_KEY("id")).value_or(-1), ack.text(NFBA_KEY("error")),
                               ack.vector(NFBA_KEY("weights")));
    }

    void on_trigger(const pmt::pmt_t& message) {
        const auto time =
            pmt::is_dict(message) ? Fields(message).real(NFBA_KEY("time")) : std::nullopt;
        core::require(std::abs(time.value_or(0) * rate_) < core::never / 4, "time is out of range");
        take_period();
        scheduler_.trigger(time ? std::llround(*time * rate_) : -core::never);
    }

    void command(const core::Command& command) override {
        message_port_pub(NFBA_KEY("beams"), to_message(command));
    }

    /// Building a dict costs more than cutting a short sweep, so tags share what they can.
    const Dict& lasting_facts(double carrier_offset) {
        if (const auto period = scheduler_.period();
            std::exchange(told_period_, period) != period) {
            periodic_ =
                period ? Dict(fixed_).real(NFBA_KEY("period"), double(*period) / rate_) : fixed_;
            told_offset_ = NAN;
        }
        if (std::exchange(told_offset_, carrier_offset) != carrier_offset)
            lasting_ = Dict(periodic_).real(NFBA_KEY("carrier_offset_hz"), carrier_offset);
        return lasting_;
    }

    /// Also logs each kind once.
    pmt::pmt_t name_repairs(uint32_t repairs) {
        const auto names = pmt::make_vector(std::bitset<32>(repairs).count(), pmt::PMT_NIL);
        for (size_t bit = 0, at = 0; bit < core::repair_names.size(); ++bit) {
            if (repairs >> bit & 1)
                pmt::vector_set(names, at++, pmt::intern(core::repair_names[bit]));
            if ((repairs & ~told_repairs_) >> bit & 1)
                d_logger->info("removing from the samples: {:s}", core::repair_names[bit]);
        }
        told_repairs_ |= repairs;
        return names;
    }

    void measured(const core::Measurement& m) override {
        if (!closed_)
            stall_.acquit();
        Dict facts = lasting_facts(m.reading.carrier_offset);
        facts.whole(NFBA_KEY("start"), m.start)
            .real(NFBA_KEY("time"), double(m.start) / rate_)
            .whole(NFBA_KEY("sweep"), m.sweep);
        if (m.reading.noise_power > 0)
            facts.real(NFBA_KEY("noise_power"), m.reading.noise_power);
        if (unchecked_)
            facts.flag(NFBA_KEY("unchecked"), true);
        if (m.conjugated)
            facts.flag(NFBA_KEY("conjugated"), true);
        if (m.doubts.bits)
            facts.add(NFBA_KEY("doubts"), to_message(m.doubts));
        if (m.reading.repairs)
            facts.add(NFBA_KEY("repairs"), name_repairs(m.reading.repairs));
        if (m.kind != core::Measurement::Kind::sweep) {
            facts.vector(NFBA_KEY("values"), m.values, m.count)
                .vector(NFBA_KEY("weights"), m.weights, size_t(m.count) * plan_.array().elements());
            return message_port_pub(NFBA_KEY("measurement"), facts);
        }
        facts.whole(NFBA_KEY("offset"), m.start + index_minus_time_);
        const uint64_t item = nitems_written(0) + sweeps_.used;
        for (const auto& taker : takers_)
            taker->take(item, m.values, facts);
        add_item_tag(0, item, NFBA_KEY("sweep"), facts);
        std::copy_n(m.values, m.count, sweeps_.items + size_t(sweeps_.used++) * m.count);
        if (samples_.connected())
            samples_.publish(pmt::cons(facts, pmt::init_c32vector(sweep_size_, m.samples)));
    }

    void payload(const cfloat* samples, int count, Tick start) override {
        if (!payload_.items)
            return;
        if (std::exchange(payload_end_, start + count) != start)
            add_item_tag(1, nitems_written(1) + payload_.used, NFBA_KEY("rx_time"),
                         to_rx_time(start, rate_));
        std::copy_n(samples, count, payload_.items + payload_.used);
        payload_.used += count;
    }

    void trouble(int64_t sweep, const std::string& reason) override {
        dropped_ = scheduler_.dropped();
        if (!status_.connected())
            d_logger->warn("sweep {:d}: {:s} ({:d} dropped so far)", sweep, reason, dropped());
        status_.publish(Dict()
                            .real(NFBA_KEY("time"), double(scheduler_.now()) / rate_)
                            .whole(NFBA_KEY("dropped"), dropped_)
                            .add(NFBA_KEY("reason"), pmt::intern(reason))
                            .whole(NFBA_KEY("sweep"), sweep));
    }

    const core::SweepPlan plan_;
    const std::optional<bool> closed_loop_;
    const bool low_latency_;
    /// The next call is to wait for samples, in place of GNU Radio's sleep.
    bool polling_ = false;
    std::vector<std::shared_ptr<SweepTaker>> takers_;
    double rate_;
    const size_t sweep_size_;
    core::Scheduler scheduler_;
    Outlet status_, samples_, held_;
    HeldMessages held_messages_;
    /// Samples here for each sample of the source, whose rate the tags give.
    double resampling_ = 1;
    uint32_t told_repairs_ = 0;
    Handover<std::optional<Tick>> period_;
    std::vector<const cfloat*> chains_;
    std::vector<gr::tag_t> tags_;
    std::optional<Tick> told_period_;
    double told_offset_ = NAN;
    const Dict fixed_ = Dict().add(NFBA_KEY("array"), to_message(plan_.array()));
    Dict periodic_ = fixed_, lasting_;
    Output sweeps_{}, payload_{};
    Tick payload_end_ = -core::never;
    int64_t index_minus_time_ = 0;
    std::optional<double> frequency_;
    /// The driver has said that it has no measured calibration.
    bool unchecked_ = false;
    std::atomic<int64_t> dropped_{0};
    Stall stall_;
    std::set<std::string> warned_;
    bool closed_ = false, failed_ = false;
    mutable std::mutex error_lock_;
    std::string error_;
};

} // namespace

sweep_scheduler::sptr sweep_scheduler::make(const core::SweepPlan& plan,
                                            const core::Schedule& schedule,
                                            std::optional<bool> closed_loop, bool low_latency) {
    plan.validate();
    return declared(
        gnuradio::make_block_sptr<sweep_scheduler_impl>(plan, schedule, closed_loop, low_latency),
        Role::scheduler, plan);
}

} // namespace gr::nfba

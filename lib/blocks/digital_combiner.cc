// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/digital_combiner.h>

#include <gnuradio/nfba/core/combiner.h>

#include "messages.h"
#include "ports.h"
#include "topology.h"

namespace gr::nfba {
namespace {

class digital_combiner_impl : public digital_combiner {
public:
    digital_combiner_impl(const core::SweepPlan& plan, const std::vector<int>& order,
                          const std::vector<cfloat>& corrections, bool inverted)
        : gr::sync_block(
              "digital_combiner",
              gr::io_signature::make(int(order.size()), int(order.size()), sizeof(cfloat)),
              gr::io_signature::make(plan.chains, plan.chains, sizeof(cfloat))),
          rate_(plan.sample_rate), combiner_(plan, order, corrections, inverted),
          timetable_(plan, plan.delay), inputs_(order.size()), outputs_(plan.chains) {
        set_tag_propagation_policy(TPP_DONT);
        message_port_register_in(NFBA_KEY("beams"));
        set_msg_handler(NFBA_KEY("beams"),
                        guarded(d_logger, NFBA_KEY("beams"),
                                [this](const auto& m) { timetable_.add(to_command(m)); }));
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override {
        const uint64_t first = nitems_read(0);
        get_tags_in_range(tags_, 0, first, first + 1);
        const bool jumped = follow_clock(tags_) || first == 0;
        get_tags_in_range(tags_, 0, first + 1, first + count);
        for (const auto& tag : tags_)
            if (pmt::eq(tag.key, NFBA_KEY("rx_time")))
                count = std::min(count, int(tag.offset - first));

        // Samples wait for their beams, so none is ever late. After a jump in time, one sample
        // goes ahead to tell the scheduler.
        jumped_at_ = jumped ? now_ : jumped_at_;
        count = jumped ? 1 : int(std::clamp<Tick>(timetable_.reach(jumped_at_) - now_, 0, count));
        if (count == 0) {
            if (reader_ended(*this))
                return WORK_DONE;
            wait_for_news(*this);
            return 0;
        }
        for (size_t i = 0; i < in.size(); ++i)
            inputs_[i] = static_cast<const cfloat*>(in[i]);
        for (size_t i = 0; i < out.size(); ++i)
            outputs_[i] = static_cast<cfloat*>(out[i]);
        for (int done = 0, next; done < count; done = next) {
            next = int(std::min<Tick>(count, timetable_.apply(now_ + done, combiner_) - now_));
            combiner_.combine(inputs_.data(), outputs_.data(), done, next - done);
        }
        get_tags_in_range(tags_, 0, first, first + count);
        // A restart loses the samples on their way to the scheduler, which must learn the time.
        if (first == 0 && now_ != 0 && !find_tag(tags_, NFBA_KEY("rx_time"))) {
            gr::tag_t& time = tags_.emplace_back();
            time.offset = 0, time.key = NFBA_KEY("rx_time"), time.value = to_rx_time(now_, rate_);
        }
        now_ += count;
        for (const auto& tag : tags_)
            for (size_t chain = 0; chain < out.size(); ++chain)
                add_item_tag(chain, tag);
        return count;
    }

private:
    /// Returns whether the time jumped.
    bool follow_clock(const std::vector<gr::tag_t>& tags) {
        try {
            if (const auto rate = find_tag(tags, NFBA_KEY("rx_rate")))
                rate_ = pmt::to_double(rate);
            const auto time = find_tag(tags, NFBA_KEY("rx_time"));
            const Tick tick = time ? to_tick(time, rate_) : now_;
            if (std::abs(tick - now_) <= 1 && nitems_read(0))
                return false;
            if (std::exchange(now_, tick) > tick)
                timetable_.rewind();
        } catch (const std::logic_error&) { // The scheduler reports the malformed tag.
        }
        return true;
    }

    double rate_;
    core::Combiner combiner_;
    core::Timetable timetable_;
    std::vector<const cfloat*> inputs_;
    std::vector<cfloat*> outputs_;
    std::vector<gr::tag_t> tags_;
    Tick now_ = 0, jumped_at_ = 0;
};

} // namespace

digital_combiner::sptr digital_combiner::make(const core::SweepPlan& plan,
                                              const std::vector<int>& order,
                                              const std::vector<gr_complex>& corrections,
                                              bool inverted) {
    plan.validate();
    return declared(
        gnuradio::make_block_sptr<digital_combiner_impl>(plan, order, corrections, inverted),
        Role::combiner, plan);
}

} // namespace gr::nfba

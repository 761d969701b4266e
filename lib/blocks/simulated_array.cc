// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/simulated_array.h>

#include <gnuradio/nfba/core/require.h>

#include "messages.h"
#include "ports.h"
#include "topology.h"

#include <chrono>
#include <thread>

namespace gr::nfba {
namespace {

/// Holds sample time back to a multiple of the wall clock.
class Pacer {
public:
    explicit Pacer(double samples_a_second) : rate_(samples_a_second) {}

    /// The most samples to make in one go, so that the block stays responsive.
    Tick stride() const { return rate_ > 0 ? std::max<Tick>(1, Tick(rate_ * 0.005)) : core::never; }

    void spend(Tick samples) {
        if (rate_ == 0)
            return;
        // Time lost to a stall is not made up for.
        due_ = std::max(due_, clock::now() - std::chrono::milliseconds(50));
        due_ += std::chrono::duration_cast<clock::duration>(
            std::chrono::duration<double>(double(samples) / rate_));
        std::this_thread::sleep_until(due_);
    }

private:
    using clock = std::chrono::steady_clock;
    double rate_;
    clock::time_point due_;
};

gr::io_signature::sptr streams(int count) {
    return gr::io_signature::make(count, count, count ? sizeof(cfloat) : 0);
}

class simulated_array_impl : public simulated_array, core::Timetable::Switch {
public:
    simulated_array_impl(const core::SweepPlan& plan, const core::Scene& scene, double pace,
                         bool digital)
        : gr::sync_block("simulated_array",
                         gr::io_signature::make(0, plan.timed && !digital,
                                                plan.timed && !digital ? sizeof(cfloat) : 0),
                         streams(digital ? plan.array().elements() : plan.chains)),
          plan_(plan), digital_(digital), simulator_(plan, scene, digital),
          timetable_(plan, plan.delay), pacer_(pace * plan.sample_rate),
          truth_(*this, NFBA_KEY("truth")) {
        set_fixed_rate(false); // The input waits during sweeps.
        set_tag_propagation_policy(TPP_DONT);
        for (int chain = 0; !digital && chain < plan.chains; ++chain)
            set_min_output_buffer(chain, 1 << 15);
        message_port_register_out(NFBA_KEY("ack"));
        message_port_register_in(NFBA_KEY("beams"));
        set_msg_handler(NFBA_KEY("beams"), guarded(d_logger, NFBA_KEY("beams"),
                                                   [this](const auto& m) { on_beams(m); }));
    }

    void set_scene(const core::Scene& scene) override {
        scene.validate(plan_.array());
        scene_.put(std::make_unique<core::Scene>(scene));
    }

    // Samples in flight are lost when a flowgraph restarts, so the time is told again.
    bool start() override { return starting_ = true; }

    void forecast(int, gr_vector_int& needed) override {
        std::fill(needed.begin(), needed.end(), 1);
    }

    int general_work(int room, gr_vector_int& offered, gr_vector_const_void_star& in,
                     gr_vector_void_star& out) override {
        offered_ = offered.empty() ? 0 : offered[0];
        return work(room, in, out);
    }

    int work(int room, gr_vector_const_void_star& in, gr_vector_void_star& out) override {
        const Tick first = simulator_.now();
        const bool starting = std::exchange(starting_, false);
        if (starting)
            tag_start(int(out.size())), started_at_ = first;
        const Tick reach = digital_ ? core::never : timetable_.reach(started_at_);
        const Tick end = std::min({first + room, first + pacer_.stride(), reach});
        if (end <= first) {
            if (timetable_.until() == -core::never && ++idle_calls_ == 20)
                d_logger->warn("waiting for commands: connect the scheduler's 'beams' port");
            if (reader_ended(*this))
                return WORK_DONE;
            if (!in.empty()) // GNU Radio lets only a source rest.
                wait_for_news(*this);
            return 0;
        }
        outputs_.clear();
        for (void* items : out)
            outputs_.push_back(static_cast<cfloat*>(items));
        if (!timetable_.sweeping() && plan_.timed)
            take_scene();
        const int used = play(end, in.empty() ? nullptr : static_cast<const cfloat*>(in[0]));
        consume_each(used);
        pacer_.spend(simulator_.now() - first);
        return int(simulator_.now() - first);
    }

private:
    /// Renders up to `end`, or until the data runs out, and returns how much of that was sent.
    int play(Tick end, const cfloat* data) {
        const Tick first = simulator_.now();
        int used = 0;
        for (Tick now = first; now < end; now = simulator_.now()) {
            // After a loss, the array is further on than the count of samples says.
            const Tick lost = simulator_.lost(),
                       change = digital_ ? end : timetable_.apply(now + lost, *this) - lost;
            Tick next = std::min({end, change, simulator_.next_loss()});
            if (timetable_.sweeping()) // The scheduler's payload resumes a guard after the slots.
                data_from_ = change + plan_.guard;
            const bool sending = data && now >= data_from_;
            if (data)
                next = std::min(next, sending ? now + offered_ - used : data_from_);
            if (next == now)
                break;
            simulator_.render(outputs_.data(), int(now - first), int(next - now),
                              sending ? data + used : nullptr);
            used += sending * int(next - now);
        }
        return used;
    }

    void tag_start(int outputs) {
        for (int i = 0; i < outputs; ++i) {
            add_item_tag(i, nitems_written(i), NFBA_KEY("rx_time"),
                         to_rx_time(simulator_.now(), plan_.sample_rate));
            add_item_tag(i, nitems_written(i), NFBA_KEY("rx_rate"),
                         pmt::from_double(plan_.sample_rate));
        }
    }

    void take_scene() {
        if (const auto scene = scene_.take())
            simulator_.set_scene(std::move(*scene));
    }

    void on_beams(const pmt::pmt_t& message) {
        core::Command command = to_command(message);
        const auto id = command.id;
        if (!digital_)
            timetable_.add(std::move(command));
        if (id)
            message_port_pub(NFBA_KEY("ack"), Dict().whole(NFBA_KEY("id"), *id));
    }

    void select(int chain, int beam) override { simulator_.select(chain, beam); }
    void steer(int chain, const cfloat* weights) override { simulator_.steer(chain, weights); }

    void begin(const core::Command& command) override {
        if (command.sweep && !command.beams.empty()) {
            if (std::exchange(sweep_, *command.sweep) != *command.sweep)
                take_scene();
            simulator_.set_user(sweep_);
        }
        if (!command.report || !truth_.connected())
            return;
        const core::Truth truth = simulator_.truth(timetable_.held().data());
        truth_.publish(
            Dict()
                .flag(NFBA_KEY("blocked"), truth.blocked)
                .real(NFBA_KEY("dft_gain"), truth.dft_gain)
                .real(NFBA_KEY("gain"), truth.gain)
                .real(NFBA_KEY("range_m"), truth.position.range_m)
                .real(NFBA_KEY("angle_deg"), std::asin(truth.position.theta) * 180 / core::pi)
                .real(NFBA_KEY("elevation_deg"), std::asin(truth.position.theta_y) * 180 / core::pi)
                .real(NFBA_KEY("theta_y"), truth.position.theta_y)
                .real(NFBA_KEY("theta"), truth.position.theta)
                .real(NFBA_KEY("time"), double(simulator_.now()) / plan_.sample_rate)
                .whole(NFBA_KEY("sweep"), command.sweep.value_or(-1)));
    }

    const core::SweepPlan plan_;
    const bool digital_;
    core::Simulator simulator_;
    core::Timetable timetable_;
    Pacer pacer_;
    Outlet truth_;
    Handover<core::Scene> scene_;
    std::vector<cfloat*> outputs_;
    int64_t sweep_ = -1;
    int64_t idle_calls_ = 0;
    Tick started_at_ = 0, data_from_ = 0;
    int offered_ = 0;
    bool starting_ = true;
};

} // namespace

simulated_array::sptr simulated_array::make(const core::SweepPlan& plan, const core::Scene& scene,
                                            double pace, bool digital) {
    core::require(pace == 0 || (pace * plan.sample_rate >= 1 && pace <= 1e6),
                  "pace must be 0 for no limit, or give at least a sample a second, not ", pace);
    return declared(gnuradio::make_block_sptr<simulated_array_impl>(plan, scene, pace, digital),
                    digital ? Role::digital_simulator : Role::simulator, plan);
}

} // namespace gr::nfba

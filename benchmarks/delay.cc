// SPDX-License-Identifier: GPL-3.0-or-later
// The delay from a sweep's last sample to its estimate, between C++ blocks. Prints Markdown.
#include <gnuradio/nfba/aligner.h>
#include <gnuradio/nfba/sweep_scheduler.h>

#include <gnuradio/sync_block.h>
#include <gnuradio/top_block.h>

#include <boost/interprocess/sync/interprocess_semaphore.hpp>

#include <algorithm>
#include <chrono>
#include <cstdio>
#include <random>
#include <thread>

namespace {

using namespace gr::nfba;
using Clock = std::chrono::steady_clock;
using Values = std::vector<gr_complex>;

constexpr int elements = 256, turns = 5;
constexpr size_t sweeps_a_turn = 1000;
const core::Array array(elements, 28e9);
const core::Link paper_link(10, -84.7058);

/// Of users in the paper's setting, one sweep after another.
Values draw_sweeps(const core::Codebook& codebook) {
    std::mt19937 random(0);
    std::uniform_real_distribution<double> angle(-core::pi / 3, core::pi / 3), range_m(4, 80);
    std::normal_distribution<float> noise(0, float(std::sqrt(paper_link.noise_power() / 2)));
    Values sweeps, channel(elements), beam(elements);
    while (sweeps.size() < sweeps_a_turn * elements) {
        array.channel(std::sin(angle(random)), range_m(random), channel.data());
        for (int m = 0; m < elements; ++m) {
            codebook.beam(m, beam.data());
            gr_complex sum;
            for (int n = 0; n < elements; ++n)
                sum += std::conj(beam[n]) * channel[n];
            sweeps.push_back(sum * float(std::sqrt(paper_link.tx_power())) +
                             gr_complex{noise(random), noise(random)});
        }
    }
    return sweeps;
}

/// Sends one sweep each time that the last has been answered.
class Stepper : public gr::sync_block {
public:
    explicit Stepper(const Values& sweeps)
        : gr::sync_block("stepper", gr::io_signature::make(0, 0, 0),
                         gr::io_signature::make(1, 1, sizeof(gr_complex))),
          sweeps_(sweeps) {
        set_output_multiple(elements);
    }

    void answer() {
        delays.push_back(std::chrono::duration<double, std::micro>(Clock::now() - sent_).count());
        answered_.post();
    }

    int work(int, gr_vector_const_void_star&, gr_vector_void_star& out) override {
        auto* samples = static_cast<gr_complex*>(out[0]);
        if (nitems_written(0) == 0) { // The lead.
            std::fill_n(samples, elements, 0);
            return elements;
        }
        answered_.wait();
        if (delays.size() == sweeps_a_turn)
            return WORK_DONE;
        std::this_thread::sleep_for(std::chrono::microseconds(300)); // Lets other threads sleep.
        std::copy_n(&sweeps_[delays.size() * elements], elements, samples);
        sent_ = Clock::now();
        return elements;
    }

    std::vector<double> delays;

private:
    const Values& sweeps_;
    Clock::time_point sent_;
    boost::interprocess::interprocess_semaphore answered_{1};
};

class Listener : public gr::block {
public:
    explicit Listener(Stepper& stepper)
        : gr::block("listener", gr::io_signature::make(0, 0, 0), gr::io_signature::make(0, 0, 0)) {
        message_port_register_in(pmt::intern("in"));
        set_msg_handler(pmt::intern("in"), [&stepper](const pmt::pmt_t&) { stepper.answer(); });
    }
};

std::vector<double> measure(const Values& sweeps, const char* method, bool low_latency) {
    core::SweepPlan plan{core::Codebook(array)};
    plan.lead = elements;
    core::Settings settings(plan.codebook);
    settings.method = core::parse_method(method), settings.link = paper_link;
    const auto top = gr::make_top_block("delay");
    const auto stepper = gnuradio::make_block_sptr<Stepper>(sweeps);
    const auto scheduler = sweep_scheduler::make(plan, {elements, 0, {}}, {}, low_latency);
    const auto aligning = aligner::make(settings);
    top->connect(stepper, 0, scheduler, 0);
    top->connect(scheduler, 0, aligning, 0);
    top->msg_connect(aligning, "estimate", gnuradio::make_block_sptr<Listener>(*stepper), "in");
    top->run();
    return stepper->delays;
}

} // namespace

int main() {
    const Values sweeps = draw_sweeps(core::Codebook(array));
    std::puts("| Method | Median | 99th percentile | Median, `low_latency` | 99th percentile |\n"
              "| --- | --- | --- | --- | --- |");
    for (const char* method : {"coarse", "ml", "auto"}) {
        std::vector<double> found[2];
        // The two take turns, so that a slow spell of the machine falls on both alike.
        for (int turn = 0; turn < 2 * turns; ++turn)
            for (const double delay : measure(sweeps, method, turn % 2))
                found[turn % 2].push_back(delay);
        std::printf("| `%s` |", method);
        for (auto& delays : found) {
            std::sort(delays.begin(), delays.end());
            std::printf(" %.0f | %.0f |", delays[delays.size() / 2],
                        delays[delays.size() * 99 / 100]);
        }
        std::puts("");
    }
}

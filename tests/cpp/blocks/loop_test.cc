// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks in their own threads, for the sanitizers.
#include "../seeds.h"

#include <gnuradio/nfba/aligner.h>
#include <gnuradio/nfba/digital_combiner.h>
#include <gnuradio/nfba/monitor.h>
#include <gnuradio/nfba/simulated_array.h>
#include <gnuradio/nfba/sweep_scheduler.h>
#include <gnuradio/nfba/tracker.h>
#include <gnuradio/nfba/window_stage.h>

#include <gnuradio/top_block.h>

#include <gtest/gtest.h>

#include <numeric>
#include <thread>

namespace gr::nfba {
namespace {

const core::Array array(16, 3.5e9);

core::SweepPlan mirrored() {
    core::SweepPlan plan{core::Codebook(array)};
    plan.sample_rate = 1e6, plan.slot = 24, plan.guard = 4, plan.mirror = true;
    return plan;
}

core::Scene near_user() {
    core::Scene scene;
    scene.link = core::Link(-10, -84), scene.users = {{0.3, 2}};
    scene.seed = core::test::moved();
    return scene;
}

core::Settings settings(core::Method method = core::Method::automatic) {
    core::Settings made{core::Codebook(array)};
    made.region = core::Region(1, 20), made.method = method, made.link = near_user().link;
    return made;
}

struct Loop {
    Loop(gr::block_sptr aligning, const core::Scene& scene, int sweeps, bool digital = false,
         bool low_latency = false)
        : source(simulated_array::make(mirrored(), scene, 0, digital)),
          scheduler(sweep_scheduler::make(mirrored(), {4000, sweeps}, {}, low_latency)) {
        gr::block_sptr front = source;
        if (digital) {
            std::vector<int> order(16);
            std::iota(order.begin(), order.end(), 0);
            front = digital_combiner::make(mirrored(), order, std::vector<gr_complex>(16, 1));
            for (const int port : order)
                top->connect(source, port, front, port);
        }
        top->connect(front, 0, scheduler, 0);
        top->connect(scheduler, 0, aligning, 0);
        top->connect(scheduler, 0, watcher, 0);
        top->msg_connect(scheduler, "beams", front, "beams");
        top->msg_connect(aligning, "estimate", scheduler, "estimate");
        top->msg_connect(scheduler, "held", watcher, "estimate");
        top->msg_connect(scheduler, "status", watcher, "status");
        if (aligning->has_msg_port(pmt::intern("measurement")))
            top->msg_connect(scheduler, "measurement", aligning, "measurement");
        if (aligning->has_msg_port(pmt::intern("probe")))
            top->msg_connect(aligning, "probe", scheduler, "probe");
    }

    /// Of the last beam that the watcher heard of.
    double gain() {
        const auto held = watcher->take("estimate");
        std::vector<gr_complex> channel(16);
        array.channel(0.3, 2, channel.data());
        return held.empty() ? 0
                            : core::beam_gain(pmt::c32vector_elements(
                                                  pmt::dict_ref(held.back(), pmt::intern("weights"),
                                                                pmt::PMT_NIL))
                                                  .data(),
                                              channel.data(), 16);
    }

    gr::top_block_sptr top = gr::make_top_block("loop");
    simulated_array::sptr source;
    sweep_scheduler::sptr scheduler;
    monitor::sptr watcher = monitor::make(16);
};

TEST(Blocks, EachAlignerClosesTheLoop) {
    const std::vector<gr::block_sptr> all = {
        aligner::make(settings(), 8), tracker::make(settings(), {}),
        window_stage::make(window_stage::stage::coarse, settings(core::Method::coarse))};
    for (const auto& block : all) {
        Loop loop(block, near_user(), 20);
        loop.top->run();
        EXPECT_GT(loop.gain(), block == all.back() ? 0.6 : 0.97) << block->name();
    }
}

TEST(Blocks, TheSchedulersThreadClosesTheLoop) {
    Loop loop(aligner::make(settings(), 0), near_user(), 20, false, true);
    loop.top->run();
    EXPECT_GT(loop.gain(), 0.97);
}

TEST(Blocks, TheCombinerClosesTheLoop) {
    Loop loop(aligner::make(settings(), 0), near_user(), 10, true);
    loop.top->run();
    EXPECT_GT(loop.gain(), 0.97);
}

TEST(Blocks, AFaultyReceiverIsSurvived) {
    core::Scene scene = near_user();
    scene.faults.dc_power = 10, scene.faults.carriers = {{9e4, 30}};
    scene.faults.burst_rate = 500, scene.faults.burst_power = 1e4, scene.faults.delay = 40;
    Loop loop(aligner::make(settings(), 0), scene, 20);
    loop.top->run();
    EXPECT_GT(loop.gain(), 0.97);
    EXPECT_FALSE(loop.watcher->take("status").empty());
}

class Restarts : public testing::TestWithParam<std::tuple<int, bool, bool>> {};
INSTANTIATE_TEST_SUITE_P(Blocks, Restarts,
                         testing::Values(std::tuple(4, false, false), std::tuple(0, true, false),
                                         std::tuple(0, false, true)));

TEST_P(Restarts, SettingsChangeAndTheFlowgraphRestartsWhileItRuns) {
    const auto [probes, digital, low_latency] = GetParam();
    const auto block = aligner::make(settings(), probes);
    Loop loop(block, near_user(), 0, digital, low_latency);
    loop.top->start();
    for (int turn = 0; turn < 6; ++turn) {
        while (loop.gain() < 0.97)
            std::this_thread::yield();
        block->set_settings(settings(turn % 2 ? core::Method::ml : core::Method::automatic));
        loop.scheduler->set_period(3000 + 500 * turn);
        loop.source->set_scene(near_user());
        loop.top->lock(), loop.top->unlock();
    }
    loop.top->stop(), loop.top->wait();
    EXPECT_EQ(loop.scheduler->error(), "");
}

} // namespace
} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
// Uses the core's headers as a program written against cf4051f may. Only add to this file.
#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/combiner.h>
#include <gnuradio/nfba/core/scheduler.h>
#include <gnuradio/nfba/core/simulator.h>
#include <gnuradio/nfba/core/tracker.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include <gtest/gtest.h>

namespace gr::nfba::core::test {
namespace {

TEST(Released, AnAlignerAndATracker) {
    const Array array(64, 28e9, std::nullopt, speed_of_light, 0);
    std::vector<cfloat> h(64), beam(64), y(64), weights(64), probes(6 * 64), seen(6);
    array.channel(0.3, 2.0, h.data());
    const auto measure = [&](const cfloat* w) {
        cfloat sum;
        for (int n = 0; n < 64; ++n)
            sum += std::conj(w[n]) * h[n];
        return sum;
    };
    Settings settings{Codebook(array)};
    settings.method = parse_method("auto");
    settings.link = Link(0, -120);
    settings.region = Region(1, 20, -60, 60);
    for (int m = 0; m < 64; ++m) {
        settings.codebook.beam(m, beam.data());
        y[m] = measure(beam.data());
    }
    Aligner aligner(settings);
    aligner.align(y.data(), weights.data());
    aligner.propose_probes(6, probes.data());
    for (int k = 0; k < 6; ++k)
        seen[k] = measure(&probes[k * 64]);
    const Estimate estimate = aligner.add_probes(6, probes.data(), seen.data(), weights.data());
    EXPECT_NEAR(estimate.range_m, 2, 0.01);
    array.focus(estimate.theta, estimate.range_m, beam.data());
    EXPECT_GT(beam_gain(beam.data(), h.data(), 64), 0.999);
    settings.method = Method::coarse;
    const Estimate window = WindowAligner(settings).align(y.data(), weights.data());
    EXPECT_NEAR(window.window_centre, nearest_beam(array, 0.3), 1);

    Tracker tracker(array, TrackerSettings{6, 3, 10, 2, 0});
    tracker.start(estimate, 0);
    tracker.propose_probes(0.01, probes.data());
    for (int k = 0; k < 6; ++k)
        seen[k] = measure(&probes[k * 64]);
    EXPECT_NEAR(tracker.update(seen.data(), weights.data(), 0.01).theta, 0.3, 1e-3);
}

TEST(Released, AggregatesKeepTheirOrder) {
    const Path path{0.5f, 2.f, cfloat(3, 4)};
    EXPECT_EQ(path.range_m, 2);
    EXPECT_EQ(path.amplitude, cfloat(3, 4));
    const Reflection reflection{{0.5, 2}, cfloat(3, 4)};
    EXPECT_EQ(reflection.position.range_m, 2);
    EXPECT_EQ((Truth{{0.5, 2}, 0.9, 0.6, true}).dft_gain, 0.6);
    EXPECT_EQ((Reading{nullptr, 1, 2, 3}).noise_power, 3);
    EXPECT_EQ((Schedule{100, 7}).sweeps, 7);
    EXPECT_EQ((Measurement{Measurement::Kind::probes, 1, 2, 3}).count, 3);
}

TEST(Released, AListenerNeedsFourMethods) {
    struct Counter : Scheduler::Listener {
        void command(const Command& command) override { timetable.add(command); }
        void measured(const Measurement& measurement) override { values += measurement.count; }
        void payload(const cfloat*, int, Tick) override {}
        void trouble(int64_t, const std::string&) override {}

        const SweepPlan plan{Codebook(Array(16, 28e9))};
        Timetable timetable{plan, 0};
        int values = 0;
    } counter;
    Scheduler scheduler(counter.plan, {1000, 1}, counter);
    scheduler.expect(false, false);
    Simulator simulator(counter.plan, Scene(), false);
    for (cfloat sample, *chain = &sample; !scheduler.finished();) {
        counter.timetable.apply(simulator.now(), simulator);
        simulator.render(&chain, 0, 1);
        scheduler.process(&chain, 1, {1, 1});
    }
    EXPECT_EQ(counter.values, 16);
}

} // namespace
} // namespace gr::nfba::core::test

// SPDX-License-Identifier: GPL-3.0-or-later
#include "seeds.h"

#include <gnuradio/nfba/core/combiner.h>
#include <gnuradio/nfba/core/scheduler.h>
#include <gnuradio/nfba/core/simulator.h>

#include <gtest/gtest.h>

#include <set>
#include <utility>

using namespace gr::nfba::core;
using test::moved;

namespace {

const Array small_array(12, 3.5e9);

/// A scheduler on a simulated array, with answers that come when the test says.
struct Harness : Scheduler::Listener {
    Harness(const SweepPlan& sweep_plan, const Schedule& schedule, const Scene& scene = {})
        : plan(sweep_plan), simulator(plan, scene), timetable(plan, plan.delay),
          scheduler(plan, schedule, *this), streams(plan.chains) {
        scheduler.expect(true, true);
    }

    void command(const Command& sent) override {
        if (sent.start) {
            EXPECT_GE(*sent.start, scheduler.now() + plan.lead);
            EXPECT_GE(*sent.start + plan.delay, timetable.until());
        }
        if (sent.cancel)
            timetable.rewind();
        timetable.add(sent);
        if (sent.id)
            to_acknowledge.push_back(*sent.id);
    }

    void measured(const Measurement& m) override {
        values.insert(values.end(), m.values, m.values + m.count);
        if (m.kind != Measurement::Kind::probes) {
            EXPECT_TRUE(accounted.insert(m.sweep).second);
        }
        to_answer.push_back({m.sweep, m.kind});
    }

    void payload(const cfloat* samples, int count, Tick) override {
        values.insert(values.end(), samples, samples + count);
    }

    void trouble(int64_t sweep, const std::string&) override {
        if (std::exchange(dropped, scheduler.dropped()) < scheduler.dropped()) {
            EXPECT_TRUE(accounted.insert(sweep).second);
        }
    }

    std::vector<cfloat> beams(int count, int64_t sweep) const {
        std::vector<cfloat> weights(count * 12);
        for (int i = 0; i < count; ++i)
            small_array.focus(0.01 * double((sweep + i) % 50), 3, &weights[i * 12]);
        return weights;
    }

    /// Every third sweep asks for probes, and every fourth for tracking.
    void answer() {
        const auto [sweep, kind] = to_answer.front();
        to_answer.pop_front();
        if (kind == Measurement::Kind::sweep && sweep % 3 == 0)
            scheduler.probe(sweep, beams(5, sweep));
        else
            scheduler.estimate(sweep, beams(1, sweep), beams(sweep % 4 ? 0 : 4, sweep));
    }

    /// Returns false if the array has to wait.
    bool stream(Tick most) {
        for (const int64_t id : std::exchange(to_acknowledge, {}))
            scheduler.acknowledge(id);
        const Tick first = scheduler.now();
        const Tick end = std::min(first + most, std::max(timetable.until(), first + owed));
        if (end <= first)
            return false;
        std::vector<cfloat*> out;
        for (auto& samples : streams) {
            samples.resize(end - first);
            out.push_back(samples.data());
        }
        for (Tick now = first, next; now < end; now = next) {
            next = std::min(end, timetable.apply(now, simulator));
            simulator.render(out.data(), int(now - first), int(next - now));
        }
        owed = 0;
        scheduler.process(out.data(), int(end - first), {1 << 20, 1 << 20});
        return true;
    }

    /// Runs to the end, with chunks and answers in a random order.
    void run(uint64_t seed, bool jumps) {
        std::mt19937_64 random(seed);
        for (int step = 0; step < 200000 && !scheduler.finished(); ++step) {
            if (jumps && step && random() % 40 == 0) {
                scheduler.set_time(scheduler.now() + Tick(random() % 4000) - 2000);
                owed = 1;
            }
            const bool streamed = stream(1 + random() % 300);
            ASSERT_TRUE(streamed || !to_answer.empty() || !to_acknowledge.empty()) << "deadlock";
            if (!to_answer.empty() && (!streamed || random() % 2))
                answer();
        }
        ASSERT_TRUE(scheduler.finished());
    }

    const SweepPlan plan;
    Simulator simulator;
    Timetable timetable;
    Scheduler scheduler;
    std::vector<std::vector<cfloat>> streams;
    std::vector<cfloat> values;
    std::vector<int64_t> to_acknowledge;
    std::deque<std::pair<int64_t, Measurement::Kind>> to_answer;
    std::set<int64_t> accounted;
    Tick owed = 1;
    int64_t dropped = 0;
};

SweepPlan random_plan(std::mt19937_64& random) {
    SweepPlan plan{Codebook(small_array)};
    plan.slot = 1 + int(random() % 40);
    plan.guard = int(random() % plan.slot);
    plan.delay = int(random() % 20);
    plan.lead = 1 + Tick(random() % 200);
    plan.chains = 1 + int(random() % 5);
    plan.mirror = random() % 2;
    plan.reference_every = random() % 2 ? 0 : 1 + int(random() % 5);
    plan.max_offset = random() % 3 ? 1e5 : 0;
    plan.timed = random() % 4;
    if (plan.slot - plan.guard >= 3 && random() % 2)
        plan.pilot = {1, 1, -1}, plan.acquire = true;
    return plan;
}

Schedule random_schedule(const SweepPlan& plan, std::mt19937_64& random) {
    return {plan.sweep_samples() + Tick(random() % 2 ? random() % 1500 : 0), 30};
}

} // namespace

TEST(Scheduler, TheRunDoesNotDependOnChunksOrOnWhenAnswersCome) {
    std::mt19937_64 random(moved(1));
    for (int trial = 0; trial < 60; ++trial) {
        const SweepPlan plan = random_plan(random);
        const Schedule schedule = random_schedule(plan, random);
        Scene scene;
        scene.users = {{0.3, 2}, {-0.5, 4}};
        scene.seed = random();
        scene.speed = trial % 2;
        scene.carrier_offset = 500;
        scene.settling = plan.guard;
        Harness first(plan, schedule, scene), second(plan, schedule, scene);
        first.run(random(), false);
        second.run(random(), false);
        EXPECT_EQ(first.accounted.size(), 30u) << trial;
        EXPECT_TRUE(first.values == second.values) << trial;
    }
}

TEST(Scheduler, EverySweepIsAccountedForWhateverTheClockDoes) {
    std::mt19937_64 random(moved(2));
    int64_t dropped = 0;
    for (int trial = 0; trial < 150; ++trial) {
        const SweepPlan plan = random_plan(random);
        Harness harness(plan, random_schedule(plan, random));
        harness.run(random(), true);
        EXPECT_EQ(harness.accounted.size(), 30u) << trial;
        dropped += harness.scheduler.dropped();
    }
    EXPECT_GT(dropped, 100);
}

TEST(Scheduler, ARadioSweepsOnWhenAnEstimateNeverComes) {
    SweepPlan plan{Codebook(small_array)};
    plan.sample_rate = 1000;
    Harness harness(plan, {500, 3});
    for (int step = 0; step < 1000 && !harness.scheduler.finished(); ++step) {
        harness.owed = 50;
        harness.stream(50);
    }
    EXPECT_TRUE(harness.scheduler.finished());
    EXPECT_EQ(harness.to_answer.size(), 3u);
}

TEST(Timetable, RefusesBeamsThatAreNotThere) {
    Timetable timetable{SweepPlan(Codebook(small_array))};
    Command command;
    command.beams = {12};
    EXPECT_THROW(timetable.add(command), std::invalid_argument);
    command.beams = {1};
    command.weights.resize(12);
    EXPECT_THROW(timetable.add(command), std::invalid_argument);
}

TEST(Combiner, FormsTheBeamWhateverTheWiring) {
    std::vector<cfloat> wave(12), samples(12), corrections(12, cfloat(0, -1));
    small_array.steering(0.4, 1, wave.data());
    std::vector<int> order;
    std::vector<const cfloat*> inputs;
    for (int port = 0; port < 12; ++port) {
        order.push_back(port * 5 % 12);
        samples[port] = wave[order.back()] * cfloat(0, 1);
        inputs.push_back(&samples[port]);
    }
    Combiner combiner(SweepPlan(Codebook(small_array)), order, corrections);
    combiner.steer(0, wave.data());
    cfloat sum, *out = &sum;
    combiner.combine(inputs.data(), &out, 0, 1);
    EXPECT_NEAR(std::abs(sum - 1.f), 0, 1e-5);
}

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/estimate.h>
#include <gnuradio/nfba/core/sweep_reader.h>
#include <gnuradio/nfba/core/timetable.h>

#include <cmath>
#include <string>

namespace gr::nfba::core {

struct Schedule {
    /// Start to start, in samples; at least a sweep. Unset: only when triggered.
    std::optional<Tick> period;
    /// The run ends after this many, dropped ones included; 0 for no end.
    int64_t sweeps = 0;
    /// Whether each new beam is measured before it is held. Unset: if the plan is mirrored or
    /// untimed, if a driver acknowledges, or after probes.
    std::optional<bool> check = {};
};

/// An aligner's answer to a sweep.
struct Proposal {
    /// None keeps the held beam.
    std::vector<cfloat> weights;
    /// Beams to measure in place of the next sweep.
    std::vector<cfloat> next = {};
    /// Otherwise the weights are held only if they measure better.
    bool detected = true;
    /// As in Estimate. A `strength` of 0 predicts nothing.
    double confidence = 1, strength = 0, snr_db = 0;
    bool wrong_curvature = false;
    /// One path, with no notes.
    bool plain = true;
};

/// What the array holds once a proposal has been dealt with.
struct Held {
    enum class Beam { proposed, conjugate, swept, previous };

    int64_t sweep = 0;
    Beam beam = Beam::previous;
    /// As the array makes them, where its driver says.
    std::vector<cfloat> weights = {};
    bool detected = false;
    double confidence = 0;
    /// The beams that the check measured; 0 if there was none.
    int pilots = 0;
    /// The proposal measured less than it should.
    bool failed = false;
    /// Over the strongest swept beam; NaN if that was not measured.
    double advantage_db = NAN;
    /// The check's own, beside those of the estimate that the beam came from.
    Notes notes = {};
};

/// The values of one run of slots. The pointers last for the call.
struct Measurement {
    enum class Kind { sweep, probes, tracking };

    Kind kind;
    int64_t sweep;
    Tick start = 0;
    /// 0 for probes that were refused or damaged.
    int count = 0;
    const cfloat* values = nullptr;
    /// The probes as applied (count x N).
    const cfloat* weights = nullptr;
    Reading reading = {};
    /// What the values were made from: every slot, chain by chain.
    const cfloat* samples = nullptr;
    /// The receiver was found to invert Q, so the values are conjugated.
    bool conjugated = false;
    /// For the aligner.
    Notes doubts = {};
};

/// Plans sweeps in sample time, and cuts the stream by the same timetable.
///
/// Each decision takes effect one lead after the samples seen so far, or after the `until` last
/// promised if that is later. A simulation stops at `until`, so its run is the same however
/// threads and chunks fall. A radio runs on, and sweeps slip by whole periods if they must.
///
/// With a period of more than a sweep and a lead, each sweep waits for the estimate of the last.
/// With less, several are in flight, and an estimate is held from a few sweeps later.
class Scheduler {
public:
    class Listener {
    public:
        virtual ~Listener() = default;
        virtual void command(const Command& command) = 0;
        virtual void measured(const Measurement& measurement) = 0;
        virtual void payload(const cfloat* samples, int count, Tick start) = 0;
        /// A sweep was dropped, or something else about it should be known.
        virtual void trouble(int64_t sweep, const std::string& reason) = 0;
        virtual void held(const Held&) {}
    };

    /// How much output `process` may give.
    struct Room {
        int sweeps;
        int payload;
    };

    Scheduler(const SweepPlan& plan, const Schedule& schedule, Listener& listener);
    ~Scheduler();

    /// Says which answers will come. Without estimates the loop is open.
    void expect(bool estimates, bool acknowledgements);
    /// With no array to command, the scheduler only cuts the stream.
    void set_commanding(bool commanding);
    /// Other blocks lie between the array and the scheduler, and may hold `samples` back. They may
    /// also delay the stream, so each sweep then holds its beams twice until that is measured.
    void set_holdback(Tick samples);
    /// A driver of real hardware has answered.
    void meet_driver();
    static void check_period(const SweepPlan& plan, std::optional<Tick> period);
    void set_period(std::optional<Tick> period);
    /// Asks for a sweep when there is no period: at `time`, or as soon as can be.
    void trigger(Tick time = -never);

    /// The time of the next sample. A jump damages the sweeps that it touches.
    void set_time(Tick time);
    void retuned();
    /// Samples and sweeps in flight may have been lost: stops waiting for their estimates.
    void restart();
    /// Takes up to `count` samples of each chain, and returns how many.
    int process(const cfloat* const* chains, int count, Room room);

    /// Answers a sweep (the oldest, if unset). No `weights` keeps the held beam. `next` are beams
    /// to measure in place of the next sweep.
    void estimate(std::optional<int64_t> sweep, std::vector<cfloat> weights,
                  std::vector<cfloat> next = {});
    /// The same, with what a check needs. Returns false if no sweep waits for it.
    bool propose(std::optional<int64_t> sweep, Proposal proposal);
    /// Measures more beams for a sweep that is not yet answered.
    void probe(int64_t sweep, std::vector<cfloat> weights);
    /// The array has taken a command, or failed to. `applied` replaces the weights asked for.
    void acknowledge(int64_t id, const std::string& error = "", std::vector<cfloat> applied = {});

    Tick now() const;
    std::optional<Tick> period() const;
    /// True if sweeps follow too closely for probes, tracking or a check.
    bool pipelined() const;
    /// True if it waits for samples that its commands allow, and not for an answer.
    bool starved() const;
    bool finished() const;
    int64_t dropped() const;

private:
    struct Parts;
    std::unique_ptr<Parts> parts_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_reader.h>
#include <gnuradio/nfba/core/timetable.h>

#include <string>

namespace gr::nfba::core {

struct Schedule {
    /// Start to start, in samples; at least a sweep. Unset: only when triggered.
    std::optional<Tick> period;
    /// The run ends after this many, dropped ones included; 0 for no end.
    int64_t sweeps = 0;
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
        /// A sweep was dropped, or its probes or its estimate were lost.
        virtual void trouble(int64_t sweep, const std::string& reason) = 0;
    };

    /// How much output `process` may give.
    struct Room {
        int sweeps;
        int payload;
    };

    Scheduler(const SweepPlan& plan, const Schedule& schedule, Listener& listener);

    /// Says which answers will come. Without estimates the loop is open.
    void expect(bool estimates, bool acknowledgements);
    /// With no array to command, the scheduler only cuts the stream.
    void set_commanding(bool commanding) { commanding_ = commanding; }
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
    /// Measures more beams for a sweep that is not yet answered.
    void probe(int64_t sweep, std::vector<cfloat> weights);
    /// The array has taken a command, or failed to. `applied` replaces the weights asked for.
    void acknowledge(int64_t id, const std::string& error = "", std::vector<cfloat> applied = {});

    Tick now() const { return now_; }
    std::optional<Tick> period() const { return schedule_.period; }
    bool finished() const { return now_ >= end_; }
    int64_t dropped() const { return dropped_; }

private:
    /// A run of slots that has been planned and not yet read.
    struct Burst {
        Measurement::Kind kind;
        int64_t sweep;
        int64_t id = 0;
        Tick start = 0;
        /// The samples being collected: all slots, or slot `row` of an untimed array.
        Tick from = never, to = never;
        int row = -1;
        bool acknowledged = false;
        /// The last beam repeats the sweep's strongest, to carry its phase over.
        bool anchored = false;
        std::shared_ptr<const std::vector<int>> layout = {};
        std::vector<cfloat> weights = {};
        std::string fault = {};
    };
    /// A sweep whose estimate has not yet been acted on.
    struct Open {
        int64_t sweep;
        Tick end;
        bool report;
        bool answered = false;
        /// No answer will come once its probes are over.
        bool abandoned = false;
        std::vector<cfloat> weights = {}, next = {};
    };

    // Planning
    void plan();
    bool announce();
    void launch(Burst burst, Command command);
    void conclude(Open& open);
    Tick reach();
    Tick earliest() const;
    bool pipelined() const;
    bool exhausted() const;
    Open* find(int64_t sweep);
    void check_beams(const std::vector<cfloat>& weights, const char* name) const;

    // Cutting
    void catch_up();
    void request_slot(Burst& burst);
    void read(Burst& burst);
    void abandon(const Burst& burst);
    void damage(Tick before, const char* reason);

    const SweepPlan plan_;
    Schedule schedule_;
    Listener& listener_;
    SweepReader reader_;
    const std::shared_ptr<const std::vector<int>> layout_;
    const Tick length_, lead_, patience_;
    bool commanding_ = true, estimates_ = false, acknowledgements_ = false, started_ = false,
         restarted_ = false;

    Tick now_ = 0, until_ = 0, busy_until_ = 0, payload_from_ = 0, end_ = never;
    std::optional<Tick> last_start_;
    int64_t announced_ = 0, ids_ = 0, dropped_ = 0;
    std::deque<Burst> bursts_;
    std::deque<Open> open_;
    std::deque<Tick> triggers_;
    std::vector<Command> outbox_;
    std::vector<cfloat> hold_, next_, samples_, values_;
    std::vector<float> powers_;
    std::vector<Tick> starts_;
    int anchor_ = held_beam;
    cfloat anchor_value_;
};

} // namespace gr::nfba::core

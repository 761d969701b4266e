// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/simulator.h>

#include <chrono>
#include <condition_variable>
#include <mutex>
#include <string>

namespace gr::nfba::virtual_usrp {

using core::cfloat;
using core::Tick;

/// Something that goes wrong, `at` samples into the stream.
struct Fault {
    enum class Kind {
        overflow, ///< `length` samples are lost.
        stall,    ///< Commands due in the next `length` samples all run at its end.
        late,     ///< Commands due in the next `length` samples run `amount` samples late.
        retune,   ///< The oscillator moves by `amount` Hz, with no tag.
        clock,    ///< The clock jumps by `amount` samples, with no tag.
    };
    Kind kind;
    Tick at, length;
    double amount;
};

struct BenchSettings {
    std::string bank;
    /// The pins of the index, lowest bit first; or, if `pulses`, the step pin and the reset pin.
    std::vector<int> pins;
    bool pulses = false;
    /// The array takes the index when this pin rises; -1 if it takes it at once.
    int latch = -1;
    /// False: the pins are not routed to the radio, and stay low.
    bool routed = true;
    /// Only one receive streamer may exist, as on RFNoC radios.
    bool one_streamer = false;
    /// The master clock rates that it offers, the default first; none for a radio that has any.
    std::vector<double> master_clocks;
    /// Whether an external reference is plugged in.
    bool reference = true;
    /// `ref_locked` is true only on an external reference, as on a B2xx.
    bool locks_externally = false;
    /// The clock runs on while the stream is stopped, and the last packet comes after the stop.
    bool old_packet = false;
    /// The channels are shared evenly among so many boards, and the pins are on the first.
    int boards = 1;
    /// Each tune leaves every channel at a phase of its own.
    bool tune_phases = false;
    int table_size = 0;
    int queue_depth = 0;
    int filter_delay = 0;
    /// Streams only up to the last command time that it was given, so that a busy host is not late.
    bool lockstep = true;
    /// At most this many seconds of samples each second; 0 for no limit.
    double pace = 0;
    /// Samples for which each of the scene's users stays; 0 for ever.
    Tick dwell = 0;
    /// For a digital array, the element on each channel; empty for an analog one.
    std::vector<int> channels;
    std::vector<Fault> faults;
};

/// A radio with a clock and a queue of timed GPIO writes, and the simulated array on its pins.
/// Time passes only as samples are taken. Any thread may call any method.
class Bench {
public:
    struct Packet {
        Tick time = 0;
        int samples = 0;
        bool overflow = false;
    };
    struct Counts {
        int64_t commands = 0, late = 0, blocked = 0, overflows = 0;
    };
    /// One user's stay, with the beam held at its end.
    struct Visit {
        Tick end;
        core::Truth truth;
    };

    Bench(const core::SweepPlan& plan, core::Scene scene, BenchSettings settings);

    const BenchSettings& settings() const { return settings_; }
    double sample_rate() const { return rate_; }
    int channels() const { return simulator_.outputs(); }

    // The radio's side
    Tick time() const;
    void set_time(Tick time);
    /// The last whole second. While nothing streams, each look lets a second pass.
    Tick last_pps();
    void set_command_time(std::optional<Tick> time);
    /// As a command time, from a driver that sends the source no message to wake it by.
    void promise(Tick time);
    void set_outputs(uint32_t mask);
    /// Waits for room in the queue, and loses the samples meanwhile. False if that takes over 10 s.
    bool write_gpio(uint32_t value);
    void tune(double frequency);
    /// Leaves a channel at a phase of its own, as a tune does that is not timed with the others.
    void slip(int channel);
    /// False if the radio cannot give another streamer.
    bool admit(const std::shared_ptr<void>& streamer);
    void start(std::optional<Tick> time);
    void stop();
    Packet receive(cfloat* const* out, int room);
    /// Keeps the first samples, for inspection. They do not reach the array.
    void transmit(const cfloat* samples, size_t count);

    // The array's side, and the experimenter's
    void load(int first, const std::vector<cfloat>& weights);
    /// Returns once so many samples have passed, or nothing streams.
    void spend(Tick samples);
    bool spending() const;
    void set_scene(core::Scene scene);
    core::Truth truth();
    std::optional<Visit> visit_at(Tick time) const;
    std::optional<Tick> command_time() const;
    Counts counts() const;
    std::vector<cfloat> transmitted() const;

private:
    struct Write {
        Tick time;
        uint32_t value;
    };
    using Lock = std::lock_guard<std::mutex>;
    using Clock = std::chrono::steady_clock;

    Tick clock() const { return simulator_.now() + epoch_; }
    Tick settle();
    void drive(uint32_t pins);
    void advance(cfloat* const* out, Tick count);
    void hush();
    bool strike();
    Packet receive_old(cfloat* const* out, int room);
    cfloat random_turn();
    Tick allowance();

    mutable std::mutex mutex_;
    std::condition_variable passed_;
    std::weak_ptr<void> streamer_;
    std::mt19937_64 tuning_;
    const BenchSettings settings_;
    const double rate_;
    const size_t elements_;
    core::Simulator simulator_;
    std::vector<cfloat> table_, transmitted_, turns_;
    /// Commands wait on the clock; their edges then wait, in samples, for the filter.
    std::deque<Write> commands_, edges_;
    std::deque<Fault> faults_;
    std::optional<Fault> lateness_;
    std::deque<Visit> visits_;
    std::optional<Tick> command_time_;
    /// The last promise that had an end, in samples.
    std::optional<Tick> promised_;
    /// The packet that was on its way at the last stop, and whether a look has missed it yet.
    std::optional<Packet> old_;
    bool missed_ = false;
    /// By how much the clock is ahead of a host whose last time came with that packet.
    Tick untold_ = 0;
    Tick spent_at_ = 0;
    Counts counts_;
    Tick epoch_ = 0, allowed_ = 0;
    int64_t user_ = 0;
    uint32_t outputs_ = 0, pins_ = 0;
    int entry_ = 0, favours_ = 0;
    double frequency_ = 0;
    bool streaming_ = false, overflow_ = false, owed_ = false, jumped_ = false;
    /// After a jump, samples wait until the host has set a command time and cleared it, which our
    /// driver does around a request for a tag. It then always learns of the jump at the same
    /// sample.
    enum class Hush { no, until_set, until_cleared } hush_ = Hush::no;
    Clock::time_point last_packet_, stopped_at_;
};

/// Makes the bench a UHD device, for as long as it lives, and returns the address that opens it.
std::string attach(const std::shared_ptr<Bench>& bench);

} // namespace gr::nfba::virtual_usrp

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/timetable.h>

#include <random>

namespace gr::nfba::core {

class CentredDft;
class Fft;
class Receiver;

struct Position {
    double theta;
    double range_m;
    double theta_y = 0;
};

/// A fixed scatterer, with an amplitude relative to the direct path.
struct Reflection {
    Position position;
    cfloat amplitude;
};

/// What a receiver does to the samples. Powers are ratios to the noise in one sample.
struct ReceiverFaults {
    double dc_power = 0;
    /// Each a frequency in Hz, and a power.
    std::vector<std::pair<double, double>> carriers;
    /// Bursts of noise at random times: how many a second, their power and their samples.
    double burst_rate = 0, burst_power = 0;
    int burst_samples = 1;
    /// The power at which I and Q clip; 0 for never.
    double clip_power = 0;
    /// Time constants in seconds; 0 for none.
    double dc_removal = 0, agc = 0;
    /// Samples by which the stream lags the beams. The first ones are stale.
    int delay = 0;
    /// Each a time in seconds, and the samples that are then lost without a tag.
    std::vector<std::pair<double, int>> losses;
    /// By how much the user's sample clock runs fast.
    double clock_ppm = 0;
    /// For each bit of the index that the array sees, the bit that was sent, or -1 for none.
    std::vector<int> index_bits;
    /// Q is inverted, as behind a high-side oscillator.
    bool conjugate = false;

    /// The index that reaches the array.
    int miswire(int index) const;
};

/// What lies in front of a simulated array, and what is wrong with it.
struct Scene {
    /// The noise is that of one measurement, after the plan's averaging.
    Link link{10, -84.7058};
    /// Taken in turn; or, with a `speed`, the corners of a walk there and back.
    std::vector<Position> users = {{0, 10}};
    double speed = 0;
    /// Rows of N, taken in turn, in place of the users' direct paths.
    std::vector<cfloat> channels;
    std::vector<Reflection> reflections;
    /// Spans of time, in seconds, in which no signal arrives.
    std::vector<std::pair<double, double>> blockages;
    /// In Hz. Phase noise is a random walk with this linewidth.
    double carrier_offset = 0;
    double linewidth = 0;
    /// The complex gain of each element; empty for none.
    std::vector<cfloat> element_errors;
    /// Samples over which one beam gives way to the next.
    int settling = 0;
    /// Samples by which the user's pilot lags the array's clock.
    int pilot_offset = 0;
    uint64_t seed = 0;
    ReceiverFaults faults = {};

    void validate(const Array& array) const;
};

/// Where the user is, and how good a beam is. An estimator must never see this.
struct Truth {
    /// NaN for given channels.
    Position position;
    double gain;
    /// Of the strongest DFT beam.
    double dft_gain;
    bool blocked;
};

/// The IQ samples of an array: sqrt(P) w^H h pilot + noise on each chain. The samples depend on
/// the seed and on when the beams change, and not on how they are split among calls.
class Simulator : public Timetable::Switch {
public:
    /// A `digital` array has no beams, and gives one stream for each element.
    Simulator(const SweepPlan& plan, Scene scene, bool digital = false);
    ~Simulator() override;

    int outputs() const { return int(chains_.size()); }
    Tick now() const { return now_; }
    const Scene& scene() const { return scene_; }
    /// The noise carries on from the first scene's seed.
    void set_scene(Scene scene);
    /// Turns to a user or a channel, counted modulo their number.
    void set_user(int64_t index);
    /// Moves the receiver's oscillator by some Hz, and leaves it at a random phase.
    void retune(double step);

    void select(int chain, int beam) override;
    void steer(int chain, const cfloat* weights) override;
    /// Writes the next `count` samples of each output, from index `first` on.
    void render(cfloat* const* out, int first, int count);
    /// The same while the user sends `data` in place of the pilot, unless that is null.
    void render(cfloat* const* out, int first, int count, const cfloat* data);
    /// Lets time pass unheard.
    void skip(Tick count);

    /// The samples that the stream has lost by now, and when it next loses some.
    Tick lost() const;
    Tick next_loss() const;

    Truth truth(const cfloat* weights);
    /// The beam on the first chain.
    const cfloat* weights();

private:
    struct Chain {
        int beam = held_beam;
        std::vector<cfloat> weights;
        cfloat response, previous;
        Tick changed = -never;
    };

    Position position(Tick time) const;
    bool blocked() const;
    void update_channel();
    cfloat response(int beam);
    cfloat pilot_at(Tick time) const;
    cfloat settled(const Chain& chain) const;
    void change(Chain& chain, cfloat response);

    const SweepPlan plan_;
    const int elements_;
    const bool digital_;
    Scene scene_;
    std::vector<cfloat> codebook_, channel_, scratch_, responses_;
    std::vector<char> known_;
    /// For orthogonal beams.
    std::unique_ptr<CentredDft> dft_;
    std::vector<Chain> chains_;
    std::unique_ptr<Receiver> receiver_;
    std::optional<double> dft_gain_;
    std::mt19937_64 random_;
    int64_t user_ = 0;
    Tick now_ = 0, stale_at_ = 0;
    double mistuning_ = 0;
    float amplitude_ = 0, noise_ = 0;
    std::complex<double> carrier_ = 1, carrier_step_ = 1, doppler_ = 1, doppler_step_ = 1;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "bench.h"

#include <gnuradio/nfba/core/require.h>

#include <algorithm>
#include <thread>
#include <utility>

namespace gr::nfba::virtual_usrp {
namespace {

constexpr double command_timeout_s = 10;
constexpr size_t most_visits = 4096;
constexpr size_t most_transmitted = 1 << 16;
/// In lockstep, a host that gives no command time for this long gets one more sample.
constexpr std::chrono::seconds patience(2);
/// gr-uhd's own.
constexpr std::chrono::milliseconds receive_timeout(100);
/// Assumed: a last packet's length, its time on the link, and the pause before the next start.
constexpr int old_samples = 16;
constexpr std::chrono::milliseconds link_delay(1);
constexpr double pause_s = 0.1;

} // namespace

Bench::Bench(const core::SweepPlan& plan, core::Scene scene, BenchSettings settings)
    : settings_(std::move(settings)), rate_(plan.sample_rate), elements_(plan.array().elements()),
      simulator_(plan, std::move(scene), !settings_.channels.empty()),
      faults_(settings_.faults.begin(), settings_.faults.end()) {
    core::require(settings_.table_size >= 1 &&
                      settings_.table_size * elements_ <= core::max_codebook_entries,
                  "table_size must be from 1 to ", core::max_codebook_entries / elements_);
    core::require(settings_.boards >= 1 && channels() % settings_.boards == 0,
                  "boards must divide the ", channels(), " channel(s) evenly");
    for (int entry = 0; entry < settings_.table_size; ++entry)
        table_.insert(table_.end(), simulator_.weights(), simulator_.weights() + elements_);
    std::stable_sort(faults_.begin(), faults_.end(), [](auto& a, auto& b) { return a.at < b.at; });
}

Tick Bench::time() const {
    Lock lock(mutex_);
    return clock();
}

void Bench::set_time(Tick time) {
    Lock lock(mutex_);
    epoch_ += time - clock();
    favours_ = 4, jumped_ = true;
    settle();
}

Tick Bench::last_pps() {
    Lock lock(mutex_);
    if (!streaming_)
        epoch_ += Tick(std::ceil(rate_));
    return Tick(std::floor(double(clock()) / rate_) * rate_);
}

void Bench::set_command_time(std::optional<Tick> time) {
    Lock lock(mutex_);
    command_time_ = time;
    if (hush_ == (time ? Hush::until_set : Hush::until_cleared))
        hush_ = time ? Hush::until_cleared : Hush::no;
    if (!time)
        return;
    // After a jump, a time far ahead was meant for the old clock.
    jumped_ = jumped_ && std::abs(double(*time - clock())) > rate_;
    if (!jumped_)
        allowed_ = *time - epoch_;
    // A host that does not know of a jump in time needs a sample to learn of it.
    if (favours_ > 0)
        --favours_, owed_ = true;
}

void Bench::promise(Tick time) {
    Lock lock(mutex_);
    allowed_ = time + untold_ - epoch_, hush_ = Hush::no;
    promised_ = time < core::never / 4 ? allowed_ : promised_.value_or(0);
    passed_.notify_all();
}

std::optional<Tick> Bench::command_time() const {
    Lock lock(mutex_);
    return command_time_;
}

void Bench::set_outputs(uint32_t mask) {
    Lock lock(mutex_);
    outputs_ = mask;
}

bool Bench::write_gpio(uint32_t value) {
    Lock lock(mutex_);
    if (int(commands_.size()) >= settings_.queue_depth) {
        ++counts_.blocked;
        const Tick wait = commands_.front().time - clock();
        if (double(wait) > command_timeout_s * rate_)
            return false;
        advance(nullptr, wait);
        overflow_ = true;
    }
    ++counts_.commands;
    const Tick earliest = std::max(clock(), commands_.empty() ? clock() : commands_.back().time);
    counts_.late += command_time_ && *command_time_ < earliest;
    commands_.push_back({command_time_.value_or(-core::never), value});
    settle();
    return true;
}

void Bench::tune(double frequency) {
    Lock lock(mutex_);
    if (streaming_)
        simulator_.retune(frequency - frequency_);
    frequency_ = frequency;
    turns_.resize(settings_.tune_phases ? channels() : 0);
    for (cfloat& turn : turns_)
        turn = random_turn();
}

void Bench::slip(int channel) {
    Lock lock(mutex_);
    turns_.resize(channels(), 1);
    turns_[channel] = random_turn();
}

cfloat Bench::random_turn() {
    return std::polar(1.f, float(2 * core::pi * std::ldexp(double(tuning_() >> 11), -53)));
}

bool Bench::admit(const std::shared_ptr<void>& streamer) {
    Lock lock(mutex_);
    if (settings_.one_streamer && !streamer_.expired())
        return false;
    streamer_ = streamer;
    return true;
}

void Bench::spend(Tick samples) {
    std::unique_lock<std::mutex> lock(mutex_);
    const Tick end = spent_at_ = simulator_.now() + samples * streaming_;
    passed_.wait(lock, [&] { return !streaming_ || simulator_.now() >= end; });
}

bool Bench::spending() const {
    Lock lock(mutex_);
    return simulator_.now() < spent_at_;
}

void Bench::start(std::optional<Tick> time) {
    Lock lock(mutex_);
    epoch_ += std::max(time.value_or(clock()), clock()) - clock();
    streaming_ = owed_ = true;
    favours_ = 0, jumped_ = false, hush_ = Hush::no;
    allowed_ = promised_.value_or(allowed_);
    untold_ = 0;
    last_packet_ = Clock::now();
}

void Bench::stop() {
    Lock lock(mutex_);
    if (std::exchange(streaming_, false) && settings_.old_packet) {
        // The host's flush takes the packet before it.
        old_ = Packet{clock() + old_samples, old_samples};
        missed_ = false, stopped_at_ = Clock::now();
        epoch_ += 2 * old_samples + Tick(pause_s * rate_);
        settle();
    }
    passed_.notify_all();
}

void Bench::drive(uint32_t pins) {
    pins &= settings_.routed ? outputs_ : 0;
    const uint32_t rising = pins & ~std::exchange(pins_, pins);
    if (settings_.latch >= 0 && !(rising >> settings_.latch & 1))
        return;
    const auto& wiring = settings_.pins;
    int entry = settings_.pulses ? entry_ + int(rising >> wiring[0] & 1) : 0;
    if (settings_.pulses && (pins >> wiring[1] & 1))
        entry = 0;
    for (size_t bit = 0; !settings_.pulses && bit < wiring.size(); ++bit)
        entry |= int(pins >> wiring[bit] & 1) << bit;
    entry = (settings_.pulses ? entry : simulator_.scene().faults.miswire(entry)) %
            settings_.table_size;
    if (std::exchange(entry_, entry) != entry && settings_.channels.empty())
        simulator_.steer(0, &table_[entry * elements_]);
}

/// Does what is due, and returns the samples until something else is.
Tick Bench::settle() {
    const Tick now = simulator_.now();
    for (; !commands_.empty() && commands_.front().time <= clock(); commands_.pop_front()) {
        Tick edge = now;
        if (lateness_ && now < lateness_->at + lateness_->length) {
            edge = lateness_->kind == Fault::Kind::late ? now + Tick(lateness_->amount)
                                                        : lateness_->at + lateness_->length;
            ++counts_.late;
        }
        edges_.push_back({edge + settings_.filter_delay, commands_.front().value});
    }
    for (; !edges_.empty() && edges_.front().time <= now; edges_.pop_front())
        drive(edges_.front().value);
    if (settings_.dwell && now >= (user_ + 1) * settings_.dwell) {
        visits_.push_back({clock(), simulator_.truth(simulator_.weights())});
        if (visits_.size() > most_visits)
            visits_.pop_front();
        simulator_.set_user(++user_);
    }
    return std::min({commands_.empty() ? core::never : commands_.front().time - clock(),
                     edges_.empty() ? core::never : edges_.front().time - now,
                     settings_.dwell ? (user_ + 1) * settings_.dwell - now : core::never});
}

void Bench::advance(cfloat* const* out, Tick count) {
    for (Tick done = 0, step; done < count; done += step) {
        step = std::min(settle(), count - done);
        out ? simulator_.render(out, int(done), int(step)) : simulator_.skip(step);
    }
    settle();
}

void Bench::hush() {
    favours_ = 4, jumped_ = true;
    hush_ = Hush::until_set;
    allowed_ = simulator_.now();
}

/// Carries out the next fault, if it is due.
bool Bench::strike() {
    if (faults_.empty() || faults_.front().at > simulator_.now())
        return false;
    const Fault fault = faults_.front();
    faults_.pop_front();
    switch (fault.kind) {
    case Fault::Kind::overflow:
        advance(nullptr, fault.length);
        overflow_ = true;
        break;
    case Fault::Kind::retune:
        simulator_.retune(fault.amount);
        break;
    case Fault::Kind::clock:
        epoch_ += Tick(fault.amount);
        hush();
        break;
    default:
        lateness_ = fault;
    }
    return true;
}

Tick Bench::allowance() {
    if (!settings_.lockstep)
        return core::never;
    const bool impatient = Clock::now() - last_packet_ > patience;
    if (hush_ != Hush::no)
        return impatient;
    return std::max<Tick>(allowed_ - simulator_.now(), owed_ || impatient);
}

/// gr-uhd looks for it right after the stop, without waiting, and so too early.
Bench::Packet Bench::receive_old(cfloat* const* out, int room) {
    if (!streaming_ && (!std::exchange(missed_, true) || Clock::now() < stopped_at_ + link_delay))
        return {};
    Packet packet = *std::exchange(old_, std::nullopt);
    packet.samples = std::min(packet.samples, room);
    for (int channel = 0; channel < channels(); ++channel)
        std::fill_n(out[channel], packet.samples, 0);
    if (streaming_) {
        untold_ = clock() - packet.time - packet.samples;
        if (!promised_)
            hush();
    }
    return packet;
}

Bench::Packet Bench::receive(cfloat* const* out, int room) {
    Packet packet;
    Clock::time_point due;
    {
        std::unique_lock lock(mutex_);
        if (old_)
            return receive_old(out, room);
        if (promised_)
            passed_.wait_for(lock, receive_timeout, [&] { return !streaming_ || allowance(); });
        if (!streaming_ || allowance() == 0)
            return packet;
        while (strike()) {
        }
        if (allowance() == 0 && !overflow_)
            return packet;
        if (std::exchange(overflow_, false)) {
            ++counts_.overflows;
            untold_ = 0;
            owed_ = packet.overflow = true;
            return packet;
        }
        const Tick to_fault = faults_.empty() ? core::never : faults_.front().at - simulator_.now();
        packet = {clock(), int(std::min<Tick>({room, allowance(), to_fault}))};
        std::vector<cfloat*> by_element(out, out + channels());
        for (size_t channel = 0; channel < settings_.channels.size(); ++channel)
            by_element[settings_.channels[channel]] = out[channel];
        advance(by_element.data(), packet.samples);
        for (size_t channel = 0; channel < turns_.size(); ++channel)
            for (int i = 0; i < packet.samples; ++i)
                out[channel][i] *= turns_[channel];
        passed_.notify_all();
        owed_ = false;
        const double seconds = settings_.pace > 0 ? packet.samples / rate_ / settings_.pace : 0;
        due = last_packet_ =
            std::max(Clock::now(), last_packet_ + std::chrono::nanoseconds(int64_t(seconds * 1e9)));
    }
    std::this_thread::sleep_until(due);
    return packet;
}

void Bench::transmit(const cfloat* samples, size_t count) {
    {
        Lock lock(mutex_);
        const size_t kept = std::min(count, most_transmitted - transmitted_.size());
        transmitted_.insert(transmitted_.end(), samples, samples + kept);
    }
    if (settings_.pace > 0)
        std::this_thread::sleep_for(std::chrono::duration<double>(count / rate_ / settings_.pace));
}

std::vector<cfloat> Bench::transmitted() const {
    Lock lock(mutex_);
    return transmitted_;
}

void Bench::load(int first, const std::vector<cfloat>& weights) {
    Lock lock(mutex_);
    const int rows = int(weights.size() / elements_);
    core::require(first >= 0 && weights.size() % elements_ == 0 &&
                      rows <= settings_.table_size - first,
                  "the table has ", settings_.table_size, " entries of ", elements_, " weights");
    std::copy(weights.begin(), weights.end(), table_.begin() + first * elements_);
    if (entry_ >= first && entry_ < first + rows && settings_.channels.empty())
        simulator_.steer(0, &table_[entry_ * elements_]);
}

void Bench::set_scene(core::Scene scene) {
    Lock lock(mutex_);
    simulator_.set_scene(std::move(scene));
}

core::Truth Bench::truth() {
    Lock lock(mutex_);
    return simulator_.truth(simulator_.weights());
}

std::optional<Bench::Visit> Bench::visit_at(Tick time) const {
    Lock lock(mutex_);
    for (auto visit = visits_.rbegin(); visit != visits_.rend(); ++visit)
        if (time < visit->end && time >= visit->end - settings_.dwell)
            return *visit;
    return std::nullopt;
}

Bench::Counts Bench::counts() const {
    Lock lock(mutex_);
    return counts_;
}

} // namespace gr::nfba::virtual_usrp

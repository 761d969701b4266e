// SPDX-License-Identifier: GPL-3.0-or-later
// The face that a Bench shows to UHD: the properties that multi_usrp reads, and its streamers.
#include "bench.h"
#include "stream_info.h"

#include <uhd/device.hpp>
#include <uhd/exception.hpp>
#include <uhd/rfnoc/actions.hpp>
#include <uhd/types/ranges.hpp>
#include <uhd/types/sensors.hpp>
#include <uhd/usrp/subdev_spec.hpp>

#include <algorithm>
#include <map>
#include <thread>

namespace gr::nfba::virtual_usrp {
namespace {

constexpr const char* device_type = "nfba_virtual";
constexpr size_t packet_samples = 2000;
/// UHD's own example waits for up to 30.
constexpr int gpsdo_lock_s = 25;

class Receiver : public WithStreamInfo<uhd::rx_streamer> {
public:
    Receiver(std::shared_ptr<Bench> bench, size_t packet)
        : bench_(std::move(bench)), packet_(packet) {}

    size_t get_num_channels() const override { return bench_->channels(); }
    size_t get_max_num_samps() const override { return packet_; }

    void issue_stream_cmd(const uhd::stream_cmd_t& command) override {
        if (command.stream_mode == uhd::stream_cmd_t::STREAM_MODE_STOP_CONTINUOUS)
            return bench_->stop();
        if (command.stream_mode != uhd::stream_cmd_t::STREAM_MODE_START_CONTINUOUS)
            throw uhd::not_implemented_error("the virtual USRP only streams continuously");
        bench_->start(command.stream_now
                          ? std::nullopt
                          : std::optional(command.time_spec.to_ticks(bench_->sample_rate())));
    }

    // Later UHD releases require this and earlier ones lack it, so it is not marked `override`.
    void post_input_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}

    // It never waits: the commands that would let it go on are handled by this same thread.
    size_t recv(const buffs_type& buffers, size_t room, uhd::rx_metadata_t& metadata, double,
                bool) override {
        std::vector<cfloat*> out;
        for (size_t i = 0; i < get_num_channels(); ++i)
            out.push_back(static_cast<cfloat*>(buffers[i]));
        const auto packet = bench_->receive(out.data(), int(std::min(room, packet_)));
        metadata.reset();
        metadata.has_time_spec = packet.samples > 0;
        metadata.time_spec = uhd::time_spec_t::from_ticks(packet.time, bench_->sample_rate());
        if (packet.samples == 0)
            metadata.error_code = packet.overflow ? uhd::rx_metadata_t::ERROR_CODE_OVERFLOW
                                                  : uhd::rx_metadata_t::ERROR_CODE_TIMEOUT;
        return packet.samples;
    }

private:
    std::shared_ptr<Bench> bench_;
    size_t packet_;
};

bool no_message(double timeout) {
    std::this_thread::sleep_for(std::chrono::duration<double>(timeout));
    return false;
}

class Transmitter : public WithStreamInfo<uhd::tx_streamer> {
public:
    explicit Transmitter(std::shared_ptr<Bench> bench) : bench_(std::move(bench)) {}

    size_t get_num_channels() const override { return 1; }
    size_t get_max_num_samps() const override { return packet_samples; }
    bool recv_async_msg(uhd::async_metadata_t&, double timeout) override {
        return no_message(timeout);
    }

    // Later UHD releases require this and earlier ones lack it, so it is not marked `override`.
    void post_output_action(const std::shared_ptr<uhd::rfnoc::action_info>&, size_t) {}

    size_t send(const buffs_type& buffers, size_t count, const uhd::tx_metadata_t&,
                double) override {
        if (count)
            bench_->transmit(static_cast<const cfloat*>(buffers[0]), count);
        return count;
    }

private:
    std::shared_ptr<Bench> bench_;
};

class Device : public uhd::device {
public:
    Device(std::shared_ptr<Bench> bench, const uhd::device_addr_t& address)
        : bench_(std::move(bench)), master_clock_(master_clock(address)),
          command_times_(bench_->settings().boards) {
        _type = USRP;
        _tree = uhd::property_tree::make();
        _tree->create<std::string>("/name").set("Virtual USRP");
        for (int board = 0; board < bench_->settings().boards; ++board)
            add_board(board);
        add_gpio();
    }

    uhd::rx_streamer::sptr get_rx_stream(const uhd::stream_args_t& args) override {
        if (args.cpu_format != "fc32" ||
            int(std::max<size_t>(args.channels.size(), 1)) != bench_->channels())
            throw uhd::value_error("this virtual USRP streams " +
                                   std::to_string(bench_->channels()) + " channel(s) of fc32");
        auto streamer = std::make_shared<Receiver>(
            bench_, std::clamp<size_t>(args.args.cast("spp", packet_samples), 1, packet_samples));
        if (!bench_->admit(streamer))
            throw uhd::rfnoc_error("this radio's output port already has a streamer");
        return streamer;
    }

    uhd::tx_streamer::sptr get_tx_stream(const uhd::stream_args_t& args) override {
        if (args.cpu_format != "fc32" || args.channels.size() > 1)
            throw uhd::value_error("the virtual USRP transmits one channel of fc32");
        return std::make_shared<Transmitter>(bench_);
    }

    bool recv_async_msg(uhd::async_metadata_t&, double timeout) override {
        return no_message(timeout);
    }

private:
    double master_clock(const uhd::device_addr_t& address) const {
        const auto& offered = bench_->settings().master_clocks;
        if (offered.empty())
            return bench_->sample_rate();
        const double wanted = address.cast("master_clock_rate", offered[0]);
        if (std::find(offered.begin(), offered.end(), wanted) == offered.end())
            throw uhd::value_error("this radio has no such master_clock_rate");
        return wanted;
    }

    static uhd::fs_path path(int board) { return uhd::fs_path("/mboards") / board; }
    int board_channels() const { return bench_->channels() / bench_->settings().boards; }

    void add_board(int board) {
        _tree->create<std::string>(path(board) / "name").set("nfba virtual");
        for (const std::string way : {"rx", "tx"}) {
            _tree->create<int>(path(board) / (way + "_codecs/A/gains"));
            std::string frontends;
            for (int channel = 0; channel < (way == "rx" ? board_channels() : 1); ++channel) {
                add_channel(board, way, channel);
                frontends += "A:" + std::to_string(channel) + " ";
            }
            _tree->create<uhd::usrp::subdev_spec_t>(path(board) / (way + "_subdev_spec"))
                .set(frontends);
        }
        add_references(board);
        add_time(board);
    }

    void tuned(int board, int channel, double frequency) {
        if (board == 0 && channel == 0)
            bench_->tune(frequency);
        const auto at = command_times_[board];
        if (board > 0 && (at == 0.0 || at != command_times_[0]))
            bench_->slip(board * board_channels() + channel);
    }

    void add_channel(int board, const std::string& way, int channel) {
        const auto dsp = path(board) / (way + "_dsps") / channel;
        const auto front = path(board) / "dboards/A" / (way + "_frontends") / channel;
        const double rate =
            master_clock_ / std::max(1.0, std::round(master_clock_ / bench_->sample_rate()));
        _tree->create<double>(dsp / "rate/value")
            .set_coercer([rate](double) { return rate; })
            .set(rate);
        _tree->create<uhd::meta_range_t>(dsp / "rate/range").set({rate, rate});
        _tree->create<double>(dsp / "freq/value").set(0);
        _tree->create<uhd::meta_range_t>(dsp / "freq/range").set({-rate / 2, rate / 2});
        _tree->create<double>(front / "freq/value")
            .add_coerced_subscriber([this, board, channel, heard = way == "rx"](double frequency) {
                if (heard)
                    tuned(board, channel, frequency);
            })
            .set(1e9);
        _tree->create<uhd::meta_range_t>(front / "freq/range").set({0, 1e12});
        _tree->create<double>(front / "bandwidth/value").set(56e6);
        _tree->create<std::string>(front / "antenna/value").set("RX2");
        _tree->create<double>(front / "gains/PGA/value").set(0);
        _tree->create<uhd::meta_range_t>(front / "gains/PGA/range").set({0, 76, 1});
    }

    void add_references(int board) {
        for (const std::string source : {"clock_source", "time_source"}) {
            _tree->create<std::vector<std::string>>(path(board) / source / "options")
                .set({"internal", "external", "gpsdo"});
            _tree->create<std::string>(path(board) / source / "value").set("internal");
        }
        _tree->create<uhd::sensor_value_t>(path(board) / "sensors/ref_locked")
            .set_publisher([this, board] {
                const auto source =
                    _tree->access<std::string>(path(board) / "clock_source/value").get();
                const bool locked = source == "internal" ? !bench_->settings().locks_externally
                                    : source == "gpsdo"  ? ++gpsdo_seconds_ > gpsdo_lock_s
                                                         : bench_->settings().reference;
                return uhd::sensor_value_t("Ref", locked, "locked", "unlocked");
            });
    }

    /// The boards share one clock, but each has a command time of its own.
    void add_time(int board) {
        using uhd::time_spec_t;
        _tree->create<double>(path(board) / "tick_rate").set(master_clock_);
        const double rate = bench_->sample_rate();
        const auto set = [bench = bench_, rate](time_spec_t t) {
            bench->set_time(t.to_ticks(rate));
        };
        _tree->create<time_spec_t>(path(board) / "time/now")
            .set_publisher(
                [bench = bench_, rate] { return time_spec_t::from_ticks(bench->time(), rate); })
            .add_coerced_subscriber(set);
        _tree->create<time_spec_t>(path(board) / "time/pps")
            .set_publisher(
                [bench = bench_, rate] { return time_spec_t::from_ticks(bench->last_pps(), rate); })
            .add_coerced_subscriber(set);
        _tree->create<time_spec_t>(path(board) / "time/cmd")
            .add_coerced_subscriber([this, board, rate](time_spec_t t) {
                if (bench_->settings().boards > 1)
                    command_times_[board] = t;
                if (board == 0)
                    bench_->set_command_time(t == 0.0 ? std::nullopt
                                                      : std::optional(t.to_ticks(rate)));
            });
    }

    void add_gpio() {
        using Modes = std::vector<std::string>;
        const auto bank = path(0) / "gpio" / bench_->settings().bank;
        _tree->create<Modes>(bank / "CTRL").set(Modes(32, "GPIO"));
        _tree->create<Modes>(bank / "DDR")
            .set(Modes(32, "INPUT"))
            .add_coerced_subscriber([bench = bench_](const Modes& modes) {
                uint32_t mask = 0;
                for (size_t pin = 0; pin < std::min<size_t>(modes.size(), 32); ++pin)
                    mask |= uint32_t(modes[pin].rfind("OUT", 0) == 0) << pin;
                bench->set_outputs(mask);
            });
        _tree->create<uint32_t>(bank / "OUT")
            .set(0)
            .add_coerced_subscriber([bench = bench_](uint32_t value) {
                if (!bench->write_gpio(value))
                    throw uhd::op_timeout("the command queue stayed full for 10 s");
            });
    }

    std::shared_ptr<Bench> bench_;
    const double master_clock_;
    std::vector<uhd::time_spec_t> command_times_;
    /// Each look at the GPSDO's lock stands for a second.
    int gpsdo_seconds_ = 0;
};

std::mutex benches_mutex;
std::map<std::string, std::weak_ptr<Bench>> benches;

std::shared_ptr<Bench> find_bench(const uhd::device_addr_t& address) {
    std::lock_guard<std::mutex> lock(benches_mutex);
    const auto found = benches.find(address.get("name", ""));
    const bool ours = address.get("type", "") == device_type && found != benches.end();
    return ours ? found->second.lock() : nullptr;
}

} // namespace

std::string attach(const std::shared_ptr<Bench>& bench) {
    std::lock_guard<std::mutex> lock(benches_mutex);
    if (benches.empty())
        uhd::device::register_device(
            [](const uhd::device_addr_t& hint) {
                return find_bench(hint) ? uhd::device_addrs_t{hint} : uhd::device_addrs_t{};
            },
            [](const uhd::device_addr_t& address) {
                if (auto found = find_bench(address))
                    return std::make_shared<Device>(std::move(found), address);
                throw uhd::key_error("the virtual USRP is gone");
            },
            uhd::device::USRP);
    const std::string name = "bench" + std::to_string(benches.size());
    benches[name] = bench;
    return std::string("type=") + device_type + ",name=" + name;
}

} // namespace gr::nfba::virtual_usrp

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/timetable.h>

#include <gnuradio/block.h>

/// A symbol, interned once. docs/blocks.md lists every port, tag and key.
#define NFBA_KEY(name)                                                                             \
    ([]() -> const pmt::pmt_t& {                                                                   \
        static const pmt::pmt_t symbol = pmt::intern(name);                                        \
        return symbol;                                                                             \
    }())

namespace gr::nfba {

using core::cfloat;
using core::Tick;

/// Builds a PMT dict. Each key may be given once.
class Dict {
public:
    Dict& add(const pmt::pmt_t& key, const pmt::pmt_t& value);
    Dict& real(const pmt::pmt_t& key, double value) { return add(key, pmt::from_double(value)); }
    Dict& whole(const pmt::pmt_t& key, int64_t value) { return add(key, pmt::from_long(value)); }
    Dict& flag(const pmt::pmt_t& key, bool value) { return add(key, pmt::from_bool(value)); }
    Dict& vector(const pmt::pmt_t& key, const cfloat* values, size_t count);
    operator const pmt::pmt_t&() const { return items_; }

private:
    pmt::pmt_t items_ = pmt::make_dict();
};

/// Reads a PMT dict. A value of the wrong type throws.
class Fields {
public:
    explicit Fields(const pmt::pmt_t& message);
    std::optional<int64_t> whole(const pmt::pmt_t& key) const;
    std::optional<double> real(const pmt::pmt_t& key) const;
    bool flag(const pmt::pmt_t& key) const;
    std::string text(const pmt::pmt_t& key) const;
    std::vector<cfloat> vector(const pmt::pmt_t& key) const;
    /// Null if absent.
    pmt::pmt_t find(const pmt::pmt_t& key) const;

private:
    /// Unpacked once, since each step along a PMT list is slow.
    std::vector<std::pair<pmt::pmt_t, pmt::pmt_t>> items_;
};

pmt::pmt_t to_message(const core::Command& command);
core::Command to_command(const pmt::pmt_t& message);

/// Converts between `rx_time` and sample time, without losing samples to a large epoch.
Tick to_tick(const pmt::pmt_t& rx_time, double rate);
pmt::pmt_t to_rx_time(Tick tick, double rate);

/// For the `sweep` tag, which carries the array to an aligner in another process.
pmt::pmt_t to_message(const core::Array& array);
core::Array to_array(const pmt::pmt_t& message);

/// Which sweep an estimate answers.
struct Stamp {
    int64_t sweep = 0;
    std::optional<double> time, period, carrier_offset;
    core::Reception reception;
    /// Null if the tag does not say.
    pmt::pmt_t array;

    explicit Stamp(int64_t number = 0) : sweep(number) {}
    Stamp(const Fields& fields, int64_t otherwise);
    /// From the `sweep` tag among these, or else `item`.
    static Stamp of(const std::vector<gr::tag_t>& tags, uint64_t item);
};

/// The value of the last tag with this key, or null.
pmt::pmt_t find_tag(const std::vector<gr::tag_t>& tags, const pmt::pmt_t& key);

pmt::pmt_t to_message(core::Notes notes);
Dict to_message(const core::Estimate& estimate, const std::vector<cfloat>& weights,
                const Stamp& stamp, int pilots);

/// Wraps a message handler, so that a malformed message is logged and the block lives on.
template <class Handler>
auto guarded(gr::logger_ptr logger, pmt::pmt_t port, Handler handler) {
    return [=](const pmt::pmt_t& message) {
        try {
            handler(message);
        } catch (const std::exception& error) {
            logger->error("ignored a message on port '{:s}': {:s}", pmt::symbol_to_string(port),
                          error.what());
        }
    };
}

} // namespace gr::nfba

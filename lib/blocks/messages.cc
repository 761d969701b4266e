// SPDX-License-Identifier: GPL-3.0-or-later
#include "messages.h"

#include <gnuradio/nfba/core/require.h>

#include <bitset>

namespace gr::nfba {

Dict& Dict::add(const pmt::pmt_t& key, const pmt::pmt_t& value) {
    items_ = pmt::acons(key, value, items_);
    return *this;
}

Dict& Dict::vector(const pmt::pmt_t& key, const cfloat* values, size_t count) {
    return add(key, count ? pmt::init_c32vector(count, values) : pmt::make_c32vector(0, 0));
}

Fields::Fields(const pmt::pmt_t& message) {
    core::require(pmt::is_dict(message), "it must be a dict");
    items_.reserve(32);
    for (auto rest = message; !pmt::is_null(rest); rest = pmt::cdr(rest)) {
        const auto item = pmt::car(rest);
        items_.emplace_back(pmt::car(item), pmt::cdr(item));
    }
}

pmt::pmt_t Fields::find(const pmt::pmt_t& key) const {
    for (const auto& [name, value] : items_)
        if (name == key)
            return value;
    return nullptr;
}

std::optional<int64_t> Fields::whole(const pmt::pmt_t& key) const {
    const auto value = find(key);
    if (!value)
        return std::nullopt;
    return pmt::is_uint64(value) ? int64_t(pmt::to_uint64(value)) : pmt::to_long(value);
}

std::optional<double> Fields::real(const pmt::pmt_t& key) const {
    const auto value = find(key);
    return value ? std::optional(pmt::to_double(value)) : std::nullopt;
}

bool Fields::flag(const pmt::pmt_t& key) const {
    const auto value = find(key);
    return value && pmt::to_bool(value);
}

std::string Fields::text(const pmt::pmt_t& key) const {
    const auto value = find(key);
    return value ? pmt::symbol_to_string(value) : "";
}

std::vector<cfloat> Fields::vector(const pmt::pmt_t& key) const {
    const auto value = find(key);
    if (!value)
        return {};
    core::require(pmt::is_c32vector(value), "its vectors must be complex64");
    return pmt::length(value) ? pmt::c32vector_elements(value) : std::vector<cfloat>();
}

pmt::pmt_t to_message(const core::Command& command) {
    Dict message;
    for (const auto& [key, value] :
         {std::pair(NFBA_KEY("id"), command.id), std::pair(NFBA_KEY("sweep"), command.sweep),
          std::pair(NFBA_KEY("start"), command.start), std::pair(NFBA_KEY("until"), command.until)})
        if (value)
            message.whole(key, *value);
    if (!command.beams.empty())
        message.add(NFBA_KEY("beams"), pmt::init_s32vector(command.beams.size(), command.beams));
    if (!command.weights.empty())
        message.vector(NFBA_KEY("weights"), command.weights.data(), command.weights.size());
    if (!command.hold.empty())
        message.vector(NFBA_KEY("hold"), command.hold.data(), command.hold.size());
    if (command.report)
        message.flag(NFBA_KEY("report"), true);
    if (command.check)
        message.flag(NFBA_KEY("check"), true);
    if (command.prime)
        message.whole(NFBA_KEY("prime"), command.prime);
    if (command.cancel)
        message.flag(NFBA_KEY("cancel"), true);
    return message;
}

core::Command to_command(const pmt::pmt_t& message) {
    const Fields fields(message);
    core::require(!fields.find(NFBA_KEY("detected")),
                  "it is an estimate, which goes to the scheduler");
    core::Command command;
    command.id = fields.whole(NFBA_KEY("id"));
    command.sweep = fields.whole(NFBA_KEY("sweep"));
    command.start = fields.whole(NFBA_KEY("start"));
    command.until = fields.whole(NFBA_KEY("until"));
    if (const auto beams = fields.find(NFBA_KEY("beams")); beams && pmt::length(beams))
        command.beams = pmt::s32vector_elements(beams);
    command.weights = fields.vector(NFBA_KEY("weights"));
    command.hold = fields.vector(NFBA_KEY("hold"));
    command.report = fields.flag(NFBA_KEY("report"));
    command.cancel = fields.flag(NFBA_KEY("cancel"));
    command.check = fields.flag(NFBA_KEY("check"));
    command.prime = std::clamp<Tick>(fields.whole(NFBA_KEY("prime")).value_or(0), 0, 1 << 30);
    return command;
}

Tick to_tick(const pmt::pmt_t& rx_time, double rate) {
    core::require(pmt::is_tuple(rx_time) && pmt::length(rx_time) == 2,
                  "rx_time must be a tuple (seconds, fraction)");
    // UHD's seconds are signed, and gr-uhd casts them.
    const long double seconds = int64_t(pmt::to_uint64(pmt::tuple_ref(rx_time, 0)));
    const long double ticks = (seconds + pmt::to_double(pmt::tuple_ref(rx_time, 1))) * rate;
    core::require(std::abs(ticks) < core::never / 4, "rx_time is out of range");
    return std::llround(ticks);
}

pmt::pmt_t to_rx_time(Tick tick, double rate) {
    const long double time = static_cast<long double>(tick) / rate, seconds = std::floor(time);
    return pmt::make_tuple(pmt::from_uint64(uint64_t(int64_t(seconds))),
                           pmt::from_double(double(time - seconds)));
}

pmt::pmt_t to_message(const core::Array& array) {
    Dict message;
    if (array.layout() == core::Layout::scattered) {
        std::vector<double> xyz;
        for (int n = 0; n < array.elements(); ++n)
            for (int axis = 0; axis < 3; ++axis)
                xyz.push_back(array.offsets(axis)[n]);
        message.add(NFBA_KEY("xyz"), pmt::init_f64vector(xyz.size(), xyz));
    }
    return message.whole(NFBA_KEY("phase_bits"), array.phase_bits())
        .real(NFBA_KEY("speed"), array.speed())
        .real(NFBA_KEY("frequency"), array.frequency())
        .real(NFBA_KEY("row_spacing"), array.row_spacing())
        .real(NFBA_KEY("spacing"), array.spacing())
        .whole(NFBA_KEY("rows"), array.rows())
        .whole(NFBA_KEY("columns"), array.columns());
}

core::Array to_array(const pmt::pmt_t& message) {
    const Fields fields(message);
    const auto real = [&](const pmt::pmt_t& key) { return fields.real(key).value_or(0); };
    const auto whole = [&](const pmt::pmt_t& key) { return int(fields.whole(key).value_or(0)); };
    const double frequency = real(NFBA_KEY("frequency")), speed = real(NFBA_KEY("speed")),
                 spacing = real(NFBA_KEY("spacing"));
    const int bits = whole(NFBA_KEY("phase_bits")), columns = whole(NFBA_KEY("columns")),
              rows = whole(NFBA_KEY("rows"));
    if (const auto given = fields.find(NFBA_KEY("xyz"))) {
        const std::vector<double> xyz = pmt::f64vector_elements(given);
        std::vector<core::Xyz> positions;
        for (size_t i = 0; i + 2 < xyz.size(); i += 3)
            positions.push_back({xyz[i], xyz[i + 1], xyz[i + 2]});
        return core::Array::from_positions(positions, frequency, speed, bits);
    }
    return rows == 1 ? core::Array(columns, frequency, spacing, speed, bits)
                     : core::Array::planar(columns, rows, frequency, spacing,
                                           real(NFBA_KEY("row_spacing")), speed, bits);
}

/// From a vector of phrases, which may be null.
static core::Notes to_notes(const pmt::pmt_t& phrases) {
    core::Notes notes;
    for (size_t at = 0; phrases && at < pmt::length(phrases); ++at)
        for (size_t bit = 0; bit < core::note_phrases.size(); ++bit)
            if (pmt::symbol_to_string(pmt::vector_ref(phrases, at)) == core::note_phrases[bit])
                notes.add(core::Note(bit));
    return notes;
}

Stamp::Stamp(const Fields& fields, int64_t otherwise)
    : sweep(fields.whole(NFBA_KEY("sweep")).value_or(otherwise)),
      time(fields.real(NFBA_KEY("time"))), period(fields.real(NFBA_KEY("period"))),
      carrier_offset(fields.real(NFBA_KEY("carrier_offset_hz"))),
      reception{fields.real(NFBA_KEY("noise_power")).value_or(0),
                fields.flag(NFBA_KEY("unchecked")), to_notes(fields.find(NFBA_KEY("doubts")))},
      array(fields.find(NFBA_KEY("array"))) {}

pmt::pmt_t find_tag(const std::vector<gr::tag_t>& tags, const pmt::pmt_t& key) {
    for (auto tag = tags.rbegin(); tag != tags.rend(); ++tag)
        if (pmt::eq(tag->key, key))
            return tag->value;
    return nullptr;
}

Stamp Stamp::of(const std::vector<gr::tag_t>& tags, uint64_t item) {
    try {
        if (const auto tag = find_tag(tags, NFBA_KEY("sweep")))
            return pmt::is_integer(tag) ? Stamp(pmt::to_long(tag)) : Stamp(Fields(tag), item);
    } catch (const std::logic_error&) { // Some other block's tag of the same name.
    }
    return Stamp(item);
}

pmt::pmt_t to_message(core::Notes notes) {
    const auto phrases = pmt::make_vector(std::bitset<32>(notes.bits).count(), pmt::PMT_NIL);
    for (size_t bit = 0, at = 0; bit < core::note_phrases.size(); ++bit)
        if (notes.has(core::Note(bit)))
            pmt::vector_set(phrases, at++, pmt::intern(core::note_phrases[bit]));
    return phrases;
}

Dict to_message(const core::Estimate& e, const std::vector<cfloat>& weights, const Stamp& stamp,
                int pilots) {
    const auto paths = pmt::make_vector(e.path_count, pmt::PMT_NIL);
    for (int i = 0; i < e.path_count; ++i)
        pmt::vector_set(paths, i,
                        Dict()
                            .add(NFBA_KEY("amplitude"), pmt::from_complex(e.paths[i].amplitude))
                            .real(NFBA_KEY("theta_y"), e.paths[i].theta_y)
                            .real(NFBA_KEY("range_m"), e.paths[i].range_m)
                            .real(NFBA_KEY("theta"), e.paths[i].theta));
    Dict message;
    if (stamp.reception.noise_power > 0)
        message.real(NFBA_KEY("noise_power"), stamp.reception.noise_power);
    if (stamp.time)
        message.real(NFBA_KEY("time"), *stamp.time);
    if (stamp.carrier_offset)
        message.real(NFBA_KEY("carrier_offset_hz"), *stamp.carrier_offset);
    return message.add(NFBA_KEY("paths"), paths)
        .add(NFBA_KEY("position_m"), pmt::init_f64vector(3, e.position_m.data()))
        .real(NFBA_KEY("elevation_std_deg"), e.elevation_std_deg())
        .real(NFBA_KEY("theta_y_std"), e.theta_y_std)
        .real(NFBA_KEY("elevation_deg"), e.elevation_deg())
        .real(NFBA_KEY("theta_y"), e.theta_y)
        .add(NFBA_KEY("notes"), to_message(e.notes))
        .real(NFBA_KEY("strength"), e.strength)
        .real(NFBA_KEY("explained"), e.explained)
        .whole(NFBA_KEY("pilots"), pilots)
        .whole(NFBA_KEY("path_count"), e.path_count)
        .whole(NFBA_KEY("window_half_width"), e.window_half_width)
        .whole(NFBA_KEY("window_centre"), e.window_centre)
        .add(NFBA_KEY("method"), pmt::intern(core::method_name(e.method)))
        .real(NFBA_KEY("snr_db"), e.snr_db)
        .flag(NFBA_KEY("far_field"), e.far_field)
        .real(NFBA_KEY("range_std_m"), e.range_std_m)
        .real(NFBA_KEY("angle_std_deg"), e.angle_std_deg())
        .real(NFBA_KEY("theta_std"), e.theta_std)
        .real(NFBA_KEY("confidence"), e.confidence)
        .real(NFBA_KEY("range_m"), e.range_m)
        .real(NFBA_KEY("angle_deg"), e.angle_deg())
        .real(NFBA_KEY("theta"), e.theta)
        .vector(NFBA_KEY("weights"), weights.data(), weights.size())
        .flag(NFBA_KEY("detected"), e.detected)
        .whole(NFBA_KEY("sweep"), stamp.sweep);
}

} // namespace gr::nfba

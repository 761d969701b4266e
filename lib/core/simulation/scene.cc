// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/simulator.h>

#include <algorithm>

namespace gr::nfba::core {
namespace {

void check_position(const Position& p) {
    require(std::abs(p.theta) <= 1, "angle_deg must be from -90 to 90");
    require(p.theta * p.theta + p.theta_y * p.theta_y <= 1 + 1e-9,
            "elevation_deg and angle_deg must add up to at most 90 degrees in size");
    require(p.range_m >= 1e-6 && p.range_m <= 1e9, "range_m must be from 1e-6 to 1e9 m, not ",
            p.range_m);
}

} // namespace

void Scene::validate(const Array& array) const {
    const size_t elements = array.elements();
    require(!users.empty(), "angle_deg and range_m must have at least one value");
    std::for_each(users.begin(), users.end(), check_position);
    for (const Reflection& reflection : reflections)
        check_position(reflection.position);
    require(speed >= 0 && speed <= 1e4, "speed must be from 0 to 10000 m/s, not ", speed);
    require(speed == 0 || (users.size() > 1 && channels.empty()),
            "speed needs two or more positions to walk between, and no channels");
    require(channels.size() % elements == 0, "channels must be rows of ", elements, " elements");
    require(element_errors.empty() || element_errors.size() == elements,
            "element_errors must have ", elements, " values, not ", element_errors.size());
    require(std::isfinite(carrier_offset), "carrier_offset must be finite");
    require(linewidth >= 0 && linewidth <= 1e10, "linewidth must be from 0 to 1e10 Hz");
    require(settling >= 0, "settling_samples must be at least 0, not ", settling);
    require(faults.delay >= 0 && faults.delay <= 1 << 22, "stream_delay must be from 0 to ",
            1 << 22, " samples");
    require(std::abs(faults.clock_ppm) <= 1e4, "clock_ppm must be from -10000 to 10000");
    require(faults.index_bits.size() <= 30 &&
                std::all_of(faults.index_bits.begin(), faults.index_bits.end(),
                            [](int bit) { return bit >= -1 && bit < 30; }),
            "index_bits must be at most 30 bits, each from 0 to 29 or None");
    for (const auto& [time, count] : faults.losses)
        require(time >= 0 && time <= 1e8 && count >= 0,
                "losses must be (seconds, samples), each at least 0");
    for (const auto& [from, to] : blockages)
        require(from >= 0 && from < to && to <= 1e8,
                "blockages must be (start, end) in seconds with 0 <= start < end <= 1e8");
}

} // namespace gr::nfba::core

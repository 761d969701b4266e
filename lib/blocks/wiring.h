// SPDX-License-Identifier: GPL-3.0-or-later
// The rules for wiring the loop. They read plain data, so that they serve both a flowgraph that
// is starting and one that is only drawn in GNU Radio Companion.
#pragma once

#include <gnuradio/nfba/core/sweep_plan.h>

#include <string>

namespace gr::nfba {

enum class Role {
    /// Not one of ours, so it may do anything with what it gets.
    foreign,
    scheduler,
    simulator,
    digital_simulator,
    combiner,
    driver,
    /// A driver whose table holds the sweep slot by slot.
    stepping_driver,
    /// Takes sweeps, or only messages.
    reader,
    /// An aligner with probes.
    prober,
    tracker,
    /// Takes each sweep's IQ.
    iq_reader,
};

struct Part {
    std::string name;
    Role role = Role::foreign;
    std::optional<core::SweepPlan> plan = {};
    /// Its message outputs.
    std::vector<std::string> outputs = {};
};

/// Parts are given by their index, and a stream's ports by their number.
struct Wire {
    size_t from;
    std::string output;
    size_t to;
    std::string input;
};

/// The first part is the scheduler whose loop this is. A foreign block that only sends messages
/// may be missing, since GNU Radio tells a block's subscribers and never its senders.
struct Wiring {
    std::vector<Part> parts;
    std::vector<Wire> wires;
};

struct Review {
    /// Whether estimates and acknowledgements will come back.
    bool closed = false, acknowledged = false;
    std::vector<std::string> errors, warnings;
    /// What would explain a loop that never starts. A block out of sight may make up for it.
    std::string suspicion;
};

/// `closed_loop` is the scheduler's setting. `asks` says whether its period leaves time for probes.
Review review(const Wiring& wiring, std::optional<bool> closed_loop, bool periodic, bool asks);

} // namespace gr::nfba

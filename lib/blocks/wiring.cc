// SPDX-License-Identifier: GPL-3.0-or-later
#include "wiring.h"

#include "agreement.h"

#include <algorithm>
#include <cctype>
#include <set>
#include <utility>

namespace gr::nfba {
namespace {

constexpr size_t scheduler = 0;

bool is_stream(const Wire& wire) { return std::isdigit(uint8_t(wire.input[0])); }

bool is_driver(Role role) { return role == Role::driver || role == Role::stepping_driver; }

bool takes_beams(Role role) {
    return role == Role::simulator || role == Role::combiner || is_driver(role);
}

/// For a block that takes beams.
unsigned reliance_of(Role role) {
    return on_beams | on_slots | (is_driver(role) ? on_timed : on_delay) |
           (role == Role::simulator ? on_pilot : 0u) |
           (role == Role::stepping_driver ? on_order : 0u);
}

class Reviewer {
public:
    Reviewer(const Wiring& wiring, std::optional<bool> closed_loop)
        : parts_(wiring.parts), wires_(wiring.wires), plan_(*parts_[scheduler].plan),
          closed_loop_(closed_loop), commands_(connected(scheduler, "beams")),
          commanded_(reached("beams", [&](const Wire& w) { return foreign(w.from); })),
          aligners_(senders(scheduler, "estimate")) {
        found.closed = commands_ && closed_loop.value_or(!aligners_.empty());
        found.acknowledged = !senders(scheduler, "ack").empty();
    }

    /// Each message port of ours takes what the port of the same name sends.
    void check_ports() {
        for (const Wire& wire : wires_) {
            if (foreign(wire.from) || foreign(wire.to))
                continue;
            const std::string text = port(wire.from, wire.output) + " is connected to " +
                                     port(wire.to, wire.input) + ", which takes ";
            if (is_stream(wire)) {
                if (wire.to == scheduler && takes_beams(parts_[wire.from].role) &&
                    wire.output != wire.input)
                    found.errors.push_back(text + "the RF chain of its own number");
                if (wire.from == scheduler && takes_beams(parts_[wire.to].role))
                    found.errors.push_back(text + "the receiver's own samples");
            } else if (wire.output != wire.input && wire.input != "trigger" &&
                       !(wire.output == "held" && wire.input == "estimate" &&
                         wire.from != wire.to)) {
                found.errors.push_back(text + (wire.input == "estimate" ? "an aligner's" : "only") +
                                       " '" + wire.input + "'");
            }
        }
    }

    void check_settings() {
        // A second simulated array may be an interferer, which sends what it likes.
        const bool heard = std::any_of(commanded_.begin(), commanded_.end(), [&](size_t part) {
            const Part& array = parts_[part];
            return array.role == Role::simulator && !compare_pilots(array.plan->pilot, plan_.pilot);
        });
        for (const size_t part : commanded_)
            if (takes_beams(parts_[part].role))
                agree(part, reliance_of(parts_[part].role) & ~(heard ? on_pilot : 0u));
        // Other blocks may resample a digital array, or use only some of its elements.
        for (const size_t part : upstream())
            if (const auto& plan = parts_[part].plan;
                parts_[part].role == Role::digital_simulator &&
                plan->array().elements() == plan_.array().elements())
                agree(part, plan->sample_rate == plan_.sample_rate ? on_pilot : 0u);
        // A foreign block on the way may pick or reorder the beams.
        const auto direct =
            reached("0", [&](const Wire& w) { return is_stream(w) && !foreign(w.from); });
        for (const size_t part : reached("0", is_stream))
            if (parts_[part].role != Role::scheduler)
                agree(part, direct.count(part) ? on_beams : 0u);
        for (const size_t part : reached("samples", [](const Wire&) { return false; }))
            if (parts_[part].role == Role::iq_reader)
                agree(part, on_beams | on_slots | on_pilot | on_order | on_reading);
    }

    void check_commands() {
        const auto sources = upstream();
        for (size_t part = 0; part < parts_.size(); ++part) {
            if (!takes_beams(parts_[part].role))
                continue;
            if (const auto& ports = parts_[part].outputs;
                std::count(ports.begin(), ports.end(), "command") && !leaves(part, "command"))
                found.errors.push_back("no beam would reach the array: connect " +
                                       port(part, "command") + " to the USRP Source's");
            if (senders(part, "beams").empty() &&
                (sources.count(part) || is_driver(parts_[part].role))) {
                const std::string text = parts_[part].name + " gets no beams: connect " +
                                         port(scheduler, "beams") + " to it";
                (leaves(scheduler, "beams") ? found.suspicion : found.errors.emplace_back()) = text;
            }
            if (is_driver(parts_[part].role) && commanded_.count(part) && plan_.timed &&
                !found.acknowledged)
                found.warnings.push_back("late or failed commands will go unnoticed: connect " +
                                         port(part, "ack") + " to the scheduler's");
        }
        if (!plan_.timed && !found.acknowledged)
            found.errors.push_back(
                "an untimed plan needs the array's 'ack' port connected to the scheduler's");
    }

    void check_estimates() {
        if (commands_ && !closed_loop_ && aligners_.empty())
            found.warnings.push_back(
                "the array will never be steered: connect an aligner's 'estimate' to " +
                port(scheduler, "estimate") +
                ". If estimates come from another process, or should not, set `closed_loop`");
        if (!found.closed || aligners_.empty() || closed_loop_)
            return;
        const auto onward = [](const Wire&) { return true; };
        const auto by_stream = reached("0", onward), by_message = reached("samples", onward);
        if (std::none_of(aligners_.begin(), aligners_.end(), [&](size_t part) {
                return by_stream.count(part) || by_message.count(part);
            }))
            found.suspicion = parts_[aligners_[0]].name + " is connected to " +
                              port(scheduler, "estimate") + ", but gets no sweeps to answer";
    }

    /// A block that asks for beams and never hears of them would stall the loop.
    void check_probes(bool periodic) {
        for (const size_t part : reached("0", is_stream)) {
            const auto probers = senders(scheduler, "probe");
            const auto& askers = parts_[part].role == Role::prober ? probers : aligners_;
            if ((parts_[part].role == Role::prober ||
                 (parts_[part].role == Role::tracker && periodic)) &&
                std::count(askers.begin(), askers.end(), part) &&
                senders(part, "measurement").empty())
                found.errors.push_back("connect " + port(scheduler, "measurement") + " to " +
                                       port(part, "measurement"));
        }
    }

    Review found;

private:
    bool foreign(size_t part) const { return parts_[part].role == Role::foreign; }

    std::string port(size_t part, const std::string& name) const {
        return parts_[part].name + "'s '" + name + "'";
    }

    bool connected(size_t part, const std::string& output) const {
        return std::any_of(wires_.begin(), wires_.end(),
                           [&](const Wire& w) { return w.from == part && w.output == output; });
    }

    /// Whether an output goes to a foreign block.
    bool leaves(size_t part, const std::string& output) const {
        return std::any_of(wires_.begin(), wires_.end(), [&](const Wire& w) {
            return w.from == part && w.output == output && foreign(w.to);
        });
    }

    std::vector<size_t> senders(size_t part, const std::string& input) const {
        std::vector<size_t> all;
        for (const Wire& wire : wires_)
            if (wire.to == part && wire.input == input)
                all.push_back(wire.from);
        return all;
    }

    /// The parts that an output of the scheduler feeds, and those beyond along wires that `pass`.
    template <class Pass>
    std::set<size_t> reached(const std::string& output, Pass pass) const {
        std::set<size_t> all;
        for (bool grew = true; std::exchange(grew, false);)
            for (const Wire& wire : wires_)
                if (wire.from == scheduler ? wire.output == output
                                           : all.count(wire.from) && pass(wire))
                    grew |= all.insert(wire.to).second;
        return all;
    }

    /// The parts that the scheduler's samples come through.
    std::set<size_t> upstream() const {
        std::set<size_t> all = {scheduler};
        for (bool grew = true; std::exchange(grew, false);)
            for (const Wire& wire : wires_)
                if (is_stream(wire) && all.count(wire.to) &&
                    parts_[wire.to].role != Role::simulator)
                    grew |= all.insert(wire.from).second;
        return all;
    }

    void agree(size_t part, unsigned reliance) {
        if (!parts_[part].plan)
            return;
        if (const auto difference = compare(*parts_[part].plan, plan_, reliance))
            (difference->harmless ? found.warnings : found.errors)
                .push_back(difference->describe(parts_[part].name, parts_[scheduler].name));
    }

    const std::vector<Part>& parts_;
    const std::vector<Wire>& wires_;
    const core::SweepPlan& plan_;
    const std::optional<bool> closed_loop_;
    const bool commands_;
    const std::set<size_t> commanded_;
    const std::vector<size_t> aligners_;
};

} // namespace

Review review(const Wiring& wiring, std::optional<bool> closed_loop, bool periodic, bool asks) {
    Reviewer reviewer(wiring, closed_loop);
    reviewer.check_ports();
    if (!reviewer.found.errors.empty()) // What else is missing follows from that wire.
        return reviewer.found;
    reviewer.check_settings();
    reviewer.check_commands();
    reviewer.check_estimates();
    if (reviewer.found.closed && asks)
        reviewer.check_probes(periodic);
    return reviewer.found;
}

} // namespace gr::nfba

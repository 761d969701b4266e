// SPDX-License-Identifier: GPL-3.0-or-later
#include "topology.h"

#include "ports.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/sync_block.h>

#include <map>
#include <mutex>

namespace gr::nfba {
namespace {

/// What a block with a forecast of its own may need beyond its history, as an interpolator does.
constexpr double unstated_history = 64;

std::mutex declaring;
std::map<std::weak_ptr<gr::basic_block>, Part, std::owner_less<>> declarations;

Part part_of(const gr::basic_block_sptr& block) {
    const std::lock_guard<std::mutex> lock(declaring);
    const auto found = declarations.find(block);
    Part part = found == declarations.end() ? Part() : found->second;
    part.name = block->alias();
    return part;
}

/// Which of its writer's outputs a buffer is; -1 for one from an earlier flowgraph.
int output_of(const gr::buffer_sptr& buffer) {
    const auto detail = buffer->link()->detail();
    for (int output = 0; detail && output < detail->noutputs(); ++output)
        if (detail->output(output) == buffer)
            return output;
    return -1;
}

} // namespace

std::vector<gr::block_sptr> readers_of(gr::block& block, int output) {
    const auto buffer = block.detail()->output(output);
    std::vector<gr::block_sptr> readers;
    for (size_t reader = 0; reader < buffer->nreaders(); ++reader)
        readers.push_back(buffer->reader(reader)->link());
    return readers;
}

void declare(const gr::basic_block_sptr& block, Role role, std::optional<core::SweepPlan> plan) {
    const std::lock_guard<std::mutex> lock(declaring);
    for (auto each = declarations.begin(); each != declarations.end();)
        each = each->first.expired() ? declarations.erase(each) : std::next(each);
    declarations.insert_or_assign(block, Part{"", role, std::move(plan)});
}

Wiring wiring_around(gr::block& block) {
    Wiring wiring;
    std::vector<gr::basic_block_sptr> blocks = {block.to_basic_block()};
    const auto index = [&](const gr::basic_block_sptr& one) {
        const size_t at = std::find(blocks.begin(), blocks.end(), one) - blocks.begin();
        if (at == blocks.size())
            blocks.push_back(one);
        return at;
    };
    for (size_t at = 0; at < blocks.size(); ++at) {
        const gr::basic_block_sptr here = blocks[at];
        Part& part = wiring.parts.emplace_back(part_of(here));
        try {
            const auto ports = here->message_ports_out();
            for (size_t p = 0; p < pmt::length(ports); ++p) {
                const auto port = pmt::vector_ref(ports, p);
                part.outputs.push_back(pmt::symbol_to_string(port));
                for_each_subscriber(*here, port, [&](const auto& to, const auto& input) {
                    wiring.wires.push_back(
                        {at, part.outputs.back(), index(to), pmt::symbol_to_string(input)});
                });
            }
            const auto streaming = std::dynamic_pointer_cast<gr::block>(here);
            const auto detail = streaming ? streaming->detail() : nullptr;
            for (int output = 0; detail && output < detail->noutputs(); ++output)
                for (const auto& reader : readers_of(*streaming, output))
                    index(reader);
            for (int input = 0; detail && input < detail->ninputs(); ++input)
                if (const auto reader = detail->input(input))
                    wiring.wires.push_back({index(reader->buffer()->link()),
                                            std::to_string(output_of(reader->buffer())), at,
                                            std::to_string(input)});
        } catch (const std::exception&) { // It still names a block of an earlier flowgraph.
        }
    }
    return wiring;
}

void end_upstream(gr::block& block, bool refused) {
    for (int input = 0; block.detail() && input < block.detail()->ninputs(); ++input) {
        const auto buffer = block.detail()->input(input)->buffer();
        const auto writer = buffer->link();
        // A source that gives nothing without commands ends only when told to. Our C++ ones look.
        if (const Role role = part_of(writer).role;
            refused && (role == Role::foreign || role == Role::driver) && !has_ended(buffer))
            writer->post(pmt::intern("system"), pmt::cons(pmt::intern("done"), pmt::from_long(1)));
        buffer->set_done(true);
        end_upstream(*writer, refused);
    }
}

Upstream upstream_of(gr::block& block) {
    Upstream all;
    for (int input = 0; input < block.detail()->ninputs(); ++input) {
        const auto buffer = block.detail()->input(input)->buffer();
        const auto writer = buffer->link();
        const Role role = part_of(writer).role;
        const bool ours = role == Role::simulator || role == Role::combiner;
        Upstream found{ours, ours, buffer};
        if (!ours && writer->detail() && writer->detail()->ninputs()) {
            const double rate = writer->relative_rate();
            const double unstated =
                dynamic_cast<gr::sync_block*>(writer.get()) ? 0 : unstated_history;
            found = upstream_of(*writer);
            found.direct = false;
            found.rate *= rate;
            // A block that aligns its items for VOLK has an output multiple too.
            found.holdback =
                (found.holdback + writer->history() - 1 + unstated + std::max(1 / rate - 1, 0.0)) *
                    rate +
                writer->output_multiple() - 1;
        }
        // An interferer's branch waits for no commands, so only the array's counts.
        const bool direct = found.direct && (!input || all.direct);
        if (!input || std::pair(found.ours, found.holdback) > std::pair(all.ours, all.holdback))
            all = found;
        all.direct = direct;
    }
    return all;
}

} // namespace gr::nfba

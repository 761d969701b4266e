// SPDX-License-Identifier: GPL-3.0-or-later
#include "topology.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/sync_block.h>

namespace gr::nfba {
namespace {

/// What a block with a forecast of its own may need beyond its history, as an interpolator does.
constexpr double unstated_history = 64;

} // namespace

std::vector<gr::block_sptr> readers_of(gr::block& block, int output) {
    const auto buffer = block.detail()->output(output);
    std::vector<gr::block_sptr> readers;
    for (size_t reader = 0; reader < buffer->nreaders(); ++reader)
        readers.push_back(buffer->reader(reader)->link());
    return readers;
}

std::vector<gr::basic_block*> senders_to(gr::basic_block& block, const pmt::pmt_t& port) {
    std::vector<gr::basic_block*> reached = {&block};
    const auto reach = [&](gr::basic_block* next) {
        if (std::find(reached.begin(), reached.end(), next) == reached.end())
            reached.push_back(next);
    };
    std::vector<gr::basic_block*> found;
    for (size_t i = 0; i < reached.size(); ++i) {
        gr::basic_block& from = *reached[i];
        const auto ports = from.message_ports_out();
        for (size_t p = 0; p < pmt::length(ports); ++p)
            for_each_subscriber(from, pmt::vector_ref(ports, p),
                                [&](const auto& to, const auto& in) {
                                    if (to.get() == &block && pmt::eq(in, port))
                                        found.push_back(&from);
                                    reach(to.get());
                                });
        auto* streaming = dynamic_cast<gr::block*>(&from);
        const auto detail = streaming ? streaming->detail() : nullptr;
        for (int output = 0; detail && output < detail->noutputs(); ++output)
            for (const auto& reader : readers_of(*streaming, output))
                reach(reader.get());
    }
    return found;
}

void end_upstream(gr::block& block) {
    for (int input = 0; block.detail() && input < block.detail()->ninputs(); ++input) {
        const auto buffer = block.detail()->input(input)->buffer();
        buffer->set_done(true);
        end_upstream(*buffer->link());
    }
}

Upstream upstream_of(gr::block& block) {
    Upstream most;
    for (int input = 0; input < block.detail()->ninputs(); ++input) {
        const auto writer = block.detail()->input(input)->buffer()->link();
        const std::string name = writer->name();
        Upstream found{name == "simulated_array" || name == "digital_combiner"};
        if (!found.direct && writer->detail() && writer->detail()->ninputs()) {
            const double rate = writer->relative_rate();
            const double unstated =
                dynamic_cast<gr::sync_block*>(writer.get()) ? 0 : unstated_history;
            found = upstream_of(*writer);
            found.direct = false;
            found.rate *= rate;
            found.holdback =
                (found.holdback + writer->history() - 1 + unstated + std::max(1 / rate - 1, 0.0)) *
                    rate +
                (writer->output_multiple_set() ? writer->output_multiple() - 1 : 0);
        }
        if (!input || found.holdback > most.holdback || (most.direct && !found.direct))
            most = found;
    }
    return most;
}

} // namespace gr::nfba

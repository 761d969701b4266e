// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/settings.h>

#include "agreement.h"
#include "messages.h"
#include "ports.h"
#include "topology.h"

namespace gr::nfba {

inline gr::io_signature::sptr sweep_stream(const core::Settings& settings, int least, int most) {
    return gr::io_signature::make(least, most, settings.codebook.beams() * sizeof(cfloat));
}

/// An aligner of the core that another thread may replace while the flowgraph runs.
template <class Aligner>
class Engine {
public:
    explicit Engine(const core::Settings& settings)
        : beams(settings.codebook.beams()), weights(settings.array().elements()),
          current_(std::make_unique<Aligner>(settings)) {}

    /// From any thread. `check` may refuse the new aligner by throwing.
    template <class Check = void (*)(Aligner&)>
    void replace(const core::Settings& settings, Check check = [](Aligner&) {}) {
        core::require(settings.codebook.beams() == beams &&
                          size_t(settings.array().elements()) == weights.size(),
                      "the number of beams and of elements cannot change in a flowgraph");
        auto next = std::make_unique<Aligner>(settings);
        check(*next);
        next_.put(std::move(next));
    }

    /// Call at the start of a sweep.
    Aligner& latest() {
        if (auto next = next_.take())
            current_ = std::move(next);
        return *current_;
    }
    Aligner* operator->() { return current_.get(); }

    const cfloat* sweep(const void* items, int index) const {
        return static_cast<const cfloat*>(items) + size_t(index) * beams;
    }

    /// Counts sweeps itself, since a restart resets GNU Radio's counters.
    Stamp stamp(const std::vector<gr::tag_t>& tags) { return Stamp::of(tags, count_++); }

    /// False, with an error in the log, for a sweep of another array. The scheduler sees to that
    /// at the start, unless it is in another process.
    bool accepts(const Stamp& stamp, const gr::basic_block& block, gr::logger& logger) {
        if (!stamp.array || stamp.array == accepted_ || pmt::equal(stamp.array, accepted_))
            return true;
        try {
            const auto difference = compare(current_->settings().array(), to_array(stamp.array));
            if (difference && !difference->harmless) {
                logger.error("{:s}", difference->describe(block.alias(), "the sweeps' source"));
                return false;
            }
        } catch (const std::logic_error&) { // Some other block's key of the same name.
        }
        accepted_ = stamp.array;
        return true;
    }

    const int beams;
    std::vector<cfloat> weights;

private:
    std::unique_ptr<Aligner> current_;
    Handover<Aligner> next_;
    uint64_t count_ = 0;
    pmt::pmt_t accepted_ = pmt::PMT_NIL;
};

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/window_stage.h>

#include <gnuradio/nfba/core/window_aligner.h>

#include "engine.h"

namespace gr::nfba {
namespace {

const char* stage_name(window_stage::stage which) {
    constexpr const char* names[] = {"range_estimator", "coarse_aligner", "fine_aligner"};
    return names[int(which)];
}

class window_stage_impl : public window_stage {
public:
    window_stage_impl(stage which, const core::Settings& settings)
        : gr::sync_block(stage_name(which), sweep_stream(settings, 1, 1),
                         sweep_stream(settings, 0, 1)),
          which_(which), engine_(checked(settings)),
          outlet_(*this, which == stage::range ? NFBA_KEY("range") : NFBA_KEY("estimate")) {}

    void set_settings(const core::Settings& settings) override {
        engine_.replace(checked(settings));
    }

    int work(int count, gr_vector_const_void_star& in, gr_vector_void_star& out) override {
        passing_ = !out.empty();
        for (int i = 0; i < count; ++i) {
            const uint64_t item = nitems_read(0) + i;
            get_tags_in_range(tags_, 0, item, item + 1);
            const Stamp stamp = engine_.stamp(tags_);
            if (!engine_.accepts(stamp, *this, *d_logger))
                return WORK_DONE;
            run(engine_.sweep(in[0], i), item, stamp);
        }
        if (passing_)
            std::copy_n(engine_.sweep(in[0], 0), size_t(count) * engine_.beams,
                        static_cast<cfloat*>(out[0]));
        return count;
    }

private:
    const core::Settings& checked(const core::Settings& settings) const {
        core::require(which_ != stage::fine ||
                          (core::uses_network(settings.method) && settings.network),
                      "method must be fine or fine-paper, with its model");
        return settings;
    }

    void tag(uint64_t item, const pmt::pmt_t& key, const pmt::pmt_t& value) {
        if (passing_)
            add_item_tag(0, item, key, value);
    }

    double range(core::WindowAligner& aligner, const cfloat* sweep, uint64_t item) {
        const auto given = which_ == stage::range ? nullptr : find_tag(tags_, NFBA_KEY("range_m"));
        // Outside the region, the tag is some other block's.
        const core::Region& region = aligner.settings().region;
        if (given && (pmt::is_real(given) || pmt::is_integer(given)))
            if (const double range_m = pmt::to_double(given);
                range_m >= region.min_range_m() && range_m <= region.max_range_m())
                return range_m;
        const double range_m = aligner.estimate_range(sweep);
        tag(item, NFBA_KEY("range_m"), pmt::from_double(range_m));
        return range_m;
    }

    std::optional<int> given_centre() const {
        const auto given = find_tag(tags_, NFBA_KEY("window_centre"));
        if (which_ != stage::fine || !given || !pmt::is_integer(given))
            return std::nullopt;
        const long centre = pmt::to_long(given);
        return centre >= 0 && centre < long(engine_.weights.size()) ? std::optional(int(centre))
                                                                    : std::nullopt;
    }

    void run(const cfloat* sweep, uint64_t item, const Stamp& stamp) {
        core::WindowAligner& aligner = engine_.latest();
        const double range_m = range(aligner, sweep, item);
        if (which_ == stage::range)
            return outlet_.publish(
                Dict().real(NFBA_KEY("range_m"), range_m).whole(NFBA_KEY("sweep"), stamp.sweep));

        cfloat* weights = engine_.weights.data();
        core::Estimate estimate;
        std::optional<int> centre = given_centre();
        if (!centre) {
            estimate = aligner.coarse(sweep, range_m, weights);
            centre = estimate.window_centre;
            tag(item, NFBA_KEY("window_centre"), pmt::from_long(*centre));
        }
        if (which_ == stage::fine)
            estimate = aligner.fine(sweep, range_m, *centre, weights);
        if (outlet_.connected())
            outlet_.publish(to_message(estimate, engine_.weights, stamp, engine_.beams));
    }

    const stage which_;
    Engine<core::WindowAligner> engine_;
    Outlet outlet_;
    bool passing_ = false;
    std::vector<gr::tag_t> tags_;
};

} // namespace

window_stage::sptr window_stage::make(stage which, const core::Settings& settings) {
    return declared(gnuradio::make_block_sptr<window_stage_impl>(which, settings), Role::reader,
                    core::SweepPlan(settings.codebook));
}

} // namespace gr::nfba

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include "measurement/cut.h"
#include "adaptive/refiner.h"
#include "likelihood/finish.h"
#include "likelihood/strongest_beam.h"
#include "measurement/clipping.h"
#include "measurement/spikes.h"

namespace gr::nfba::core {

int probes_in_round(int budget, int round) {
    require(budget >= 0 && budget <= max_probes, "budget must be from 0 to ", max_probes, ", not ",
            budget);
    return round < max_probe_rounds ? (budget + max_probe_rounds - 1 - round) / max_probe_rounds
                                    : 0;
}

Aligner::Aligner(Settings settings) : settings_(std::move(settings)) {
    settings_.validate();
    require(settings_.network || !uses_network(settings_.method), "model is needed by method '",
            method_name(settings_.method), "'");
    Settings searched = settings_;
    if (narrow_to_cut(searched))
        standing_doubts_.add(Note::one_axis);
    if (uses_window(settings_.method))
        window_ = std::make_unique<WindowAligner>(searched);
    else if (settings_.method == Method::dft)
        strongest_ = std::make_unique<StrongestBeam>(searched);
    else
        likelihood_ = std::make_unique<Refiner>(searched);
    spikes_ = std::make_unique<Spikes>(settings_.codebook, likelihood_ != nullptr);
}

Aligner::~Aligner() = default;

Estimate Aligner::align(const cfloat* sweep, cfloat* weights) { return align(sweep, weights, {}); }

Estimate Aligner::align(const cfloat* sweep, cfloat* weights, const Reception& reception) {
    doubts_ = reception.doubts;
    const cfloat* values = sweep;
    if (const cfloat* cleaned = spikes_->remove(sweep))
        values = cleaned, doubts_.add(Note::outlier);
    Estimate estimate = strongest_ ? strongest_->align(values, weights, reception)
                        : window_  ? window_->align(values, weights)
                                   : likelihood_->align(values, weights, reception);
    // Last, since the sweep is then in the cache.
    if (!settings_.keep_clipped && count_clipped(sweep, settings_.codebook.beams()))
        doubts_.add(in_coarse_steps(sweep, settings_.codebook.beams()) ? Note::flat_top
                                                                       : Note::clipped);
    return with_doubts(estimate);
}

Estimate Aligner::with_doubts(Estimate estimate) const {
    estimate.notes.add(standing_doubts_), estimate.notes.add(doubts_);
    finish(estimate, estimate.confidence);
    return estimate;
}

void Aligner::channel(cfloat* out) const {
    require(likelihood_ != nullptr, "method '", method_name(settings_.method),
            "' has no posterior of the channel");
    likelihood_->channel(out);
}

void Aligner::require_probing() const {
    require(likelihood_ != nullptr,
            "method must be auto, ml, ml-amplitude or multipath to use probes, not '",
            method_name(settings_.method), "'");
}

void Aligner::propose_probes(int count, cfloat* beams) {
    require_probing();
    if (count > 0)
        likelihood_->propose_probes(count, beams);
}

Estimate Aligner::add_probes(int count, const cfloat* beams, const cfloat* measured,
                             cfloat* weights) {
    require_probing();
    return with_doubts(likelihood_->add_probes(count, beams, measured, weights));
}

} // namespace gr::nfba::core

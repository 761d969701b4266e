// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/refiner.h"

#include <gnuradio/nfba/core/require.h>

namespace gr::nfba::core {
namespace {

/// Writes `count` beams for the likeliest modes, after `spent` earlier ones.
void place_probes(const Space& array, const PosteriorModes& modes, int spent, int count,
                  cfloat* beams) {
    std::array<int, max_modes> uses{};
    std::array<double, max_modes> chance{};
    double total = 0;
    for (int i = 0; i < modes.size(); ++i)
        total += chance[i] = std::exp(modes[i].log_mass - modes[0].log_mass);
    for (int k = 0; k < count; ++k, beams += array.elements()) {
        if (!modes.size()) {
            array.focus(0, INFINITY, beams);
            continue;
        }
        // A second look at a candidate is worth less than a first look at a fair rival.
        const auto worth = [&](int i) { return chance[i] / std::pow(1 + uses[i], 4); };
        int pick = 0;
        for (int i = 1; i < modes.size(); ++i)
            pick = worth(i) > worth(pick) ? i : pick;
        const Point point = modes[pick].point;
        // A doubtful candidate is tested head on; a sure one is measured on its flanks.
        if (uses[pick]++ == 0 && chance[pick] < (1 - fair_chance) * total)
            write_beam(array, point, beams);
        else
            flanking_beam(array, point, spent / 3 + uses[pick], beams);
    }
}

} // namespace

Estimate Refiner::align(const cfloat* sweep, cfloat* weights, const Reception& reception) {
    probing_ = retrieving_ = false;
    estimator_.load(sweep, reception);
    return solve(weights);
}

Estimate Refiner::solve(cfloat* weights) {
    // Probes can afford to look at less likely candidates.
    Draft draft = estimator_.weigh(probing_ ? max_modes : 10, weights);
    if (retrieving_ && estimator_.likeliest())
        draft.gain = retrieval_->conclude(weights);
    return estimator_.conclude(draft, weights);
}

void Refiner::propose_probes(int count, cfloat* beams) {
    if (!std::exchange(probing_, true))
        solve(beams);
    const Sensing& sensing = estimator_.sensing();
    const Posterior* best = estimator_.likeliest();
    // Magnitudes that hold more than one plain path leave the phases between the paths open.
    if (!retrieving_ && best && best->method == Method::ml_amplitude && best->detected &&
        !best->plain && sensing.directions().known()) {
        if (!retrieval_)
            retrieval_.emplace(settings_);
        retrieval_->begin(estimator_.cleaned(), sensing, *best);
        retrieving_ = true;
    }
    if (retrieving_)
        return retrieval_->propose(count, beams);
    static const PosteriorModes none;
    place_probes(sensing.array(), best ? best->modes : none, sensing.probes(), count, beams);
}

Estimate Refiner::add_probes(int count, const cfloat* beams, const cfloat* measured,
                             cfloat* weights) {
    require(estimator_.sensing().probes() + count <= max_probes, "budget must be at most ",
            max_probes);
    const bool has_phase = any_phase(measured, count);
    for (int k = 0; k < count; ++k, beams += settings_.array().elements())
        if (const float size = std::abs(estimator_.add_probe(beams, measured[k], has_phase));
            size && retrieving_)
            retrieval_->add(beams, size);
    return solve(weights);
}

void Refiner::channel(cfloat* out) const {
    if (!retrieving_)
        return estimator_.channel(out);
    std::transform(retrieval_->channel(), retrieval_->channel() + settings_.array().elements(), out,
                   [&](cfloat value) { return value / float(estimator_.scale()); });
}

} // namespace gr::nfba::core

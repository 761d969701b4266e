// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/likelihood_aligner.h"

#include <gnuradio/nfba/core/require.h>

#include "adaptive/probes.h"
#include "likelihood/finish.h"
#include "likelihood/report.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A fault stays in doubt while the evidence for or against it is less than this.
constexpr double decisive = 4;

bool any_phase(const cfloat* values, int count) {
    return std::any_of(values, values + count,
                       [](cfloat value) { return std::abs(value.imag()) > 0 || value.real() < 0; });
}

} // namespace

LikelihoodAligner::LikelihoodAligner(const Settings& settings)
    : settings_(settings), prior_(settings), sensing_(settings), search_(settings, sensing_),
      selection_(settings, sensing_, search_), faults_(sensing_), chooser_(settings),
      coverage_(sensing_), measured_(sensing_.capacity()), cleaned_(measured_.size()),
      trial_(measured_.size()), accounts_(sensing_), rival_(sensing_) {}

auto LikelihoodAligner::scaling() const {
    return [re = scale_, im = settings_.conjugate ? -scale_ : scale_](cfloat value) {
        return cfloat(float(value.real() * re), float(value.imag() * im));
    };
}

bool LikelihoodAligner::load(const cfloat* sweep) {
    const int beams = sensing_.beams();
    scale_ = scale_to_unit_power(sweep, beams);
    if (!scale_)
        return false;
    has_phase_ = any_phase(sweep, beams);
    std::transform(sweep, sweep + beams, measured_.begin(), scaling());
    levels_ = Levels::of(settings_, reception_, scale_);
    return true;
}

Estimate LikelihoodAligner::align(const cfloat* sweep, cfloat* weights,
                                  const Reception& reception) {
    sensing_.clear_probes();
    search_.clear_probes();
    probing_ = retrieving_ = false;
    reception_ = reception;
    usable_ = load(sweep);
    return solve(weights);
}

/// True for magnitudes of beams that point somewhere, which hold more than one plain path.
bool LikelihoodAligner::needs_retrieval() const {
    if (!beliefs_.size() || !sensing_.directions().known())
        return false;
    const Posterior& best = *beliefs_[0].posterior;
    return best.method == Method::ml_amplitude && best.detected && !best.plain;
}

void LikelihoodAligner::propose_probes(int count, cfloat* beams) {
    if (!probing_) { // Probes can afford to look at less likely candidates.
        probing_ = true;
        solve(beams);
    }
    if (!retrieving_ && needs_retrieval()) {
        if (!retrieval_)
            retrieval_.emplace(settings_);
        retrieval_->begin(cleaned_.data(), sensing_, *beliefs_[0].posterior);
        retrieving_ = true;
    }
    if (retrieving_)
        return retrieval_->propose(count, beams);
    static const PosteriorModes none;
    place_probes(sensing_.array(), beliefs_.size() ? beliefs_[0].posterior->modes : none,
                 sensing_.probes(), count, beams);
}

Estimate LikelihoodAligner::add_probes(int count, const cfloat* beams, const cfloat* measured,
                                       cfloat* weights) {
    require(sensing_.probes() + count <= max_probes, "budget must be at most ", max_probes);
    const bool like_the_sweep = !has_phase_ || any_phase(measured, count);
    for (int k = 0; k < count; ++k, beams += settings_.array().elements()) {
        const cfloat value = scaling()(measured[k]);
        // A probe that failed is left out, and the sweep stands.
        if (!usable_ || !(std::norm(value) < 1e12f) || value == cfloat())
            continue;
        measured_[sensing_.count()] = value;
        sensing_.add_probe(beams, like_the_sweep);
        if (like_the_sweep)
            search_.add_probe(beams);
        if (retrieving_)
            retrieval_->add(beams, std::abs(value));
    }
    return solve(weights);
}

void LikelihoodAligner::channel(cfloat* out) const {
    const int elements = settings_.array().elements();
    std::fill_n(out, elements, cfloat());
    if (retrieving_)
        simd::add_scaled(retrieval_->channel(), float(1 / scale_), elements, out);
    else if (beliefs_.size())
        chooser_.add_mean(beliefs_, float(1 / scale_), out);
}

Sweep LikelihoodAligner::as_sweep(const std::vector<cfloat>& values) const {
    const int count = sensing_.count();
    return {values.data(),
            count,
            simd::energy(values.data(), count),
            levels_,
            probing_ ? max_modes : 10,
            leak_};
}

/// Weighs the sweep without a fault, and keeps it so if that has more evidence.
bool LikelihoodAligner::try_without(const Fault& fault, bool& in_doubt) {
    const int ignored = sensing_.ignored();
    if (fault.kind == Fault::Kind::none ||
        ignored + std::max(fault.measurements.size(), 1) > max_faults)
        return false;
    std::copy_n(cleaned_.begin(), sensing_.count(), trial_.begin());
    double leak =
        fault.kind == Fault::Kind::floor ? 0 : leak_; // A floor is the other account of it.
    faults_.remove(fault, trial_.data(), leak);
    Sweep sweep = as_sweep(trial_);
    sweep.leak = leak;
    const double before = as_sweep(cleaned_).energy;
    bool better = false;
    if (sweep.energy > 1e-12 * before) {
        selection_.weigh(sweep, has_phase_, rival_);
        const Posterior& best = rival_.best();
        // A path may look just like a fault, and is one only if some user remains without it.
        const bool admissible =
            best.possible() &&
            (best.detected || (fault.kind != Fault::Kind::outlier && !accounts_.best().plain));
        const double odds =
            admissible ? faults_.log_odds(fault, std::abs(before - sweep.energy), best.quiet) -
                             (best.tidy ? 0 : rough_evidence)
                       : -INFINITY;
        for (Posterior& posterior : rival_.all) {
            posterior.evidence += log_odds_of_faults_ + odds;
            posterior.notes.add(removed_);
            posterior.notes.add(fault.kind == Fault::Kind::outlier ? Note::outlier
                                                                   : Note::static_term);
        }
        better = best.evidence > accounts_.best().evidence;
        in_doubt = std::abs(best.evidence - accounts_.best().evidence) < decisive;
        if (better) {
            log_odds_of_faults_ += odds, leak_ = leak;
            removed_.add(fault.kind == Fault::Kind::outlier ? Note::outlier : Note::static_term);
            std::swap(accounts_, rival_), cleaned_.swap(trial_);
        }
    }
    if (!better)
        sensing_.keep_ignoring(ignored);
    return better;
}

void LikelihoodAligner::weigh() {
    sensing_.keep_ignoring(0);
    removed_ = {}, log_odds_of_faults_ = leak_ = 0;
    std::copy_n(measured_.begin(), sensing_.count(), cleaned_.begin());
    selection_.weigh(as_sweep(cleaned_), has_phase_, accounts_);
    if (!accounts_.best().possible())
        return;
    bool in_doubt = false, static_tried = false;
    if (!has_phase_)
        try_without(faults_.leak(as_sweep(cleaned_)), in_doubt);
    // Each kind of fault can hide the other, so they take turns.
    for (bool again = true; again && !in_doubt;) {
        if (!static_tried) {
            const Fault fault = faults_.static_term(as_sweep(cleaned_), has_phase_, accounts_);
            static_tried = fault.kind != Fault::Kind::none;
            try_without(fault, in_doubt);
        }
        again = try_without(faults_.outlier(as_sweep(cleaned_), accounts_.best()), in_doubt);
    }
    beliefs_ = believe(accounts_, in_doubt ? &rival_ : nullptr);
}

Estimate LikelihoodAligner::solve(cfloat* weights) {
    beliefs_.clear();
    if (usable_)
        weigh();
    if (beliefs_.size()) {
        BeamChooser::Choice choice = chooser_.choose(beliefs_, levels_, weights);
        Estimate estimate = report(settings_, sensing_.array(), prior_, beliefs_, choice, weights,
                                   scale_, reception_.unchecked);
        const double gain = retrieving_ ? retrieval_->conclude(weights) : choice.gain;
        coverage_.qualify(weights, estimate);
        finish(estimate, gain);
        return estimate;
    }
    Estimate estimate;
    estimate.method = settings_.method == Method::automatic ? Method::ml : settings_.method;
    settings_.array().focus(0, INFINITY, weights);
    return estimate;
}

} // namespace gr::nfba::core

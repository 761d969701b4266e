// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/selection.h"

#include <gnuradio/nfba/core/require.h>

namespace gr::nfba::core {
namespace {

/// A prior: one receiver in twenty that gives complex values has no stable phase.
constexpr double log_odds_of_phase = 3;
/// A beam that is fitted to speckle keeps about this share of the gain that it expects: that of the
/// strongest of three or four like beams.
constexpr double gain_on_speckle = 0.6;
/// A belief with less of the probability than this changes no beam.
constexpr double least_chance = 0.005;

/// The evidence of a model that has every strong magnitude right, and no Occam factor. It still
/// pays for each phase that it leaves open.
double most_from_magnitudes(const Sweep& sweep, double noise) {
    double evidence = -sweep.count * std::log(noise) - log_odds_of_phase;
    for (int m = 0; m < sweep.count; ++m) {
        const double snr = std::norm(sweep.values[m]) / noise;
        evidence -= snr < 3 ? snr : 1.2 + 0.5 * std::log(4 * pi * snr);
    }
    return evidence;
}

} // namespace

Accounts::Accounts(const Sensing& sensing) {
    all.reserve(count);
    while (all.size() < count)
        all.emplace_back(sensing.array().elements(), sensing.capacity());
}

const Posterior& Accounts::best() const {
    return *std::max_element(all.begin(), all.end(), [](const Posterior& a, const Posterior& b) {
        return a.evidence < b.evidence;
    });
}

Beliefs believe(const Accounts& first, const Accounts* second) {
    const double top =
        std::max(first.best().evidence, second ? second->best().evidence : -INFINITY);
    Beliefs beliefs;
    for (const Accounts* accounts : {&first, second})
        for (int i = 0; accounts && i < Accounts::count; ++i)
            if (const double odds = std::exp(accounts->all[i].evidence - top); odds > least_chance)
                beliefs.rank({&accounts->all[i], odds}, Beliefs::capacity,
                             [](const Belief& a, const Belief& b) { return a.chance > b.chance; });
    double total = 0;
    for (const Belief& belief : beliefs)
        total += belief.chance;
    for (Belief& belief : beliefs)
        belief.chance /= total;
    return beliefs;
}

Selection::Selection(const Settings& settings, Sensing& sensing, PathSearch& search)
    : method_(settings.method), sensing_(sensing), paths_(settings, sensing, search),
      drift_(sensing, search, paths_), inverted_(sensing, search, paths_), tiles_(sensing, paths_),
      speckle_(sensing), far_pair_(settings, sensing) {
    if (method_ == Method::ml_amplitude || method_ == Method::automatic)
        patterns_ = make_patterns(settings, sensing);
    require(patterns_ || method_ != Method::ml_amplitude,
            "codebook is too large for method 'ml-amplitude': use DFT beams, or fewer beams");
    if (patterns_) {
        one_magnitude_.emplace(settings, sensing, *patterns_);
        several_magnitudes_.emplace(settings, sensing, *patterns_);
    }
}

void Selection::weigh(const Sweep& sweep, bool has_phase, Accounts& out) {
    for (Posterior& posterior : out.all)
        posterior.reset(method_);
    // Taken as complex, magnitudes would give a confident beam in the wrong place.
    if (!has_phase || method_ == Method::ml_amplitude)
        return weigh_magnitudes(sweep, out);

    Posterior &steady = out.all[Accounts::steady], &inverted = out.all[Accounts::inverted];
    paths_.explain(sweep, steady);
    if (!steady.possible())
        return weigh_magnitudes(sweep, out);
    if (!steady.plain || steady.notes.has(Note::wrong_curvature))
        inverted_.explain(sweep, steady, inverted);
    if (inverted.possible() && inverted.alone > 2 * steady.alone)
        steady.notes.add(Note::wrong_curvature);
    if (!steady.plain && steady.detected && method_ != Method::ml && !sensing_.probes())
        tiles_.explain(sweep, steady, out.all[Accounts::tiles]);
    if (patterns_ && !sensing_.directions().single_elements() &&
        (!steady.plain || sensing_.beams() < few_measurements))
        doubt_the_phase(sweep, out);
}

void Selection::weigh_magnitudes(const Sweep& sweep, Accounts& out) {
    if (!patterns_)
        return;
    Posterior& one = out.all[Accounts::one_magnitude];
    one_magnitude_->explain(sweep, one);
    if (one.possible())
        weigh_more_paths(sweep, out);
}

void Selection::weigh_more_paths(const Sweep& sweep, Accounts& out) {
    const Posterior& one = out.all[Accounts::one_magnitude];
    // A second path keeps one path from being detected, unless the sweep is long and shows its
    // noise.
    if (!one.detected && one.plain && sensing_.beams() >= few_measurements)
        return;
    several_magnitudes_->explain(sweep, one, out.all[Accounts::several_magnitudes]);
    far_pair_.explain(sweep, one, out.all[Accounts::far_pair]);
}

void Selection::doubt_the_phase(const Sweep& sweep, Accounts& out) {
    Posterior &steady = out.all[Accounts::steady], &one = out.all[Accounts::one_magnitude],
              &several = out.all[Accounts::several_magnitudes], &pair = out.all[Accounts::far_pair];
    one_magnitude_->explain(sweep, one);
    if (!one.possible())
        return;
    if ((one.detected || steady.detected) && !sensing_.probes())
        drift_.explain(sweep, one, steady, out.all[Accounts::drift]);
    const Speckle::Evidence speckle = speckle_.weigh(sweep, steady);
    steady.evidence = std::max(steady.evidence, speckle.own_phases);
    if (out.best().evidence < most_from_magnitudes(sweep, steady.quiet))
        weigh_more_paths(sweep, out);
    const double best = std::max({one.evidence, several.evidence, pair.evidence});
    steady.evidence =
        std::max(steady.evidence, std::max(best, speckle.evidence) + speckle.lit_in_part);
    double shift = std::max(-log_odds_of_phase, speckle.lost_phase - best);
    // A dense cluster and a lost phase both fit badly, and a small lead cannot tell them apart.
    const bool tidy = (best == one.evidence ? one : best == pair.evidence ? pair : several).tidy;
    if (const double lead = best + shift - steady.evidence;
        lead > 0 && !tidy && best != one.evidence)
        shift -= std::min(lead + 0.1, rough_evidence);
    for (Posterior* posterior : {&one, &several, &pair}) {
        posterior->evidence += shift;
        posterior->notes.add(Note::lost_phase);
        posterior->trust *=
            1 - (1 - gain_on_speckle) /
                    (1 + std::exp((best - speckle.evidence) / (tidy ? 1 : rough_evidence)));
    }
}

} // namespace gr::nfba::core

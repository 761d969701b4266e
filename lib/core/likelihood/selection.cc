// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/selection.h"

#include <gnuradio/nfba/core/require.h>

#include <utility>

namespace gr::nfba::core {
namespace {

/// A prior: one receiver in twenty that gives complex values has no stable phase.
constexpr double log_odds_of_phase = 3;
/// A beam that is fitted to speckle keeps about this share of the gain that it expects: that of the
/// strongest of three or four like beams.
constexpr double gain_on_speckle = 0.6;
/// A path that shows in the magnitudes has its amplitude, and its place in a beam, known to a fifth
/// or better. Together they cost this much evidence.
constexpr double least_precision = 3;
/// A path with this many noise powers in each of its beams must be in any fit of the magnitudes:
/// noise gives as much in one beam of 3,000.
constexpr double clear_snr = 8;
/// A misfit that gathers on the paths by three deviations is a sign of lost phase in itself.
constexpr double clear_gathering = 3;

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

/// The least Occam factor of a path that is fitted to magnitudes: it could be in any beam.
double least_path_cost(const Sweep& sweep) { return std::log(sweep.count) + least_precision; }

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
            if (const double odds = std::exp(accounts->all[i].evidence - top); odds > least_belief)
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
    sweep_ = sweep, out_ = &out, magnitudes_fitted_ = false;
    for (Posterior& posterior : out.all)
        posterior.reset(method_);
    // Taken as complex, magnitudes would give a confident beam in the wrong place.
    if (!has_phase || method_ == Method::ml_amplitude)
        return weigh_magnitudes();

    Posterior &steady = account(Accounts::steady), &inverted = account(Accounts::inverted);
    paths_.explain(sweep, steady, doubts_phases() ? this : nullptr);
    if (!steady.possible())
        return weigh_magnitudes();
    const bool doubted = doubts_phases() && (!steady.plain || sensing_.beams() < few_measurements);
    const Speckle::Evidence speckle = doubted ? speckle_.weigh(sweep, steady) : Speckle::Evidence();
    if (doubted && magnitudes_may_matter(speckle))
        one_magnitude();

    if (!steady.plain || steady.notes.has(Note::wrong_curvature))
        inverted_.explain(sweep_, steady, inverted);
    if (inverted.possible() && inverted.alone > 2 * steady.alone)
        steady.notes.add(Note::wrong_curvature);
    if (!steady.plain && steady.detected && method_ != Method::ml && !sensing_.probes())
        tiles_.explain(sweep_, steady, account(Accounts::tiles));
    if (doubted || magnitudes_fitted_)
        doubt_the_phase(speckle);
}

bool Selection::doubts_phases() const {
    return patterns_ && !sensing_.directions().single_elements();
}

const Posterior& Selection::one_magnitude() {
    Posterior& one = account(Accounts::one_magnitude);
    if (std::exchange(magnitudes_fitted_, true))
        return one;
    one_magnitude_->explain(sweep_, one);
    // On a short sweep, the magnitudes of any channel look tidy.
    if (one.possible() && one.tidy && sensing_.beams() >= few_measurements)
        sweep_.to_beat = one.evidence - log_odds_of_phase;
    return one;
}

bool Selection::beats(double evidence, double noise) {
    const double needed = evidence - std::log(least_belief);
    if (most_from_magnitudes(sweep_, noise) - least_path_cost(sweep_) > needed)
        one_magnitude();
    return sweep_.to_beat > needed;
}

bool Selection::magnitudes_may_matter(const Speckle::Evidence& speckle) const {
    const Posterior& steady = account(Accounts::steady);
    const Directions& directions = sensing_.directions();
    if (!directions.known() || sensing_.beams() < few_measurements ||
        speckle.lit_in_part > -INFINITY || steady.gathering > clear_gathering)
        return true;
    double most = most_from_magnitudes(sweep_, steady.quiet) - least_path_cost(sweep_);
    for (const PathFit* path = steady.paths.begin() + 1; path != steady.paths.end(); ++path) {
        const auto overlaps = [&](const PathFit& other) {
            return directions.overlap(path->point, other.point);
        };
        if (std::none_of(steady.paths.begin(), path, overlaps) &&
            path->explained > clear_snr * directions.reach(path->point) * steady.quiet)
            most -= least_path_cost(sweep_);
    }
    return std::max(most, speckle.lost_phase) > steady.evidence + std::log(least_belief);
}

void Selection::weigh_magnitudes() {
    if (patterns_ && one_magnitude().possible())
        weigh_more_paths(-INFINITY);
}

void Selection::weigh_more_paths(double to_beat) {
    const Posterior& one = account(Accounts::one_magnitude);
    // A second path keeps one path from being detected, unless the sweep is long and shows its
    // noise.
    if (!one.detected && one.plain && sensing_.beams() >= few_measurements)
        return;
    several_magnitudes_->explain(sweep_, one, to_beat, account(Accounts::several_magnitudes));
    far_pair_.explain(sweep_, one, account(Accounts::far_pair));
}

void Selection::doubt_the_phase(const Speckle::Evidence& speckle) {
    Posterior &steady = account(Accounts::steady), &one = account(Accounts::one_magnitude),
              &several = account(Accounts::several_magnitudes), &pair = account(Accounts::far_pair);
    if ((one.detected || steady.detected) && !sensing_.probes())
        drift_.explain(sweep_, one, steady, account(Accounts::drift));
    steady.evidence = std::max(steady.evidence, speckle.own_phases);
    if (!one.possible())
        return;
    if (const double top = out_->best().evidence;
        top < most_from_magnitudes(sweep_, steady.quiet)) {
        const double to_beat = top + std::log(least_belief);
        weigh_more_paths(speckle.lost_phase > to_beat || speckle.lit_in_part > -INFINITY
                             ? -INFINITY
                             : to_beat + log_odds_of_phase);
    }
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

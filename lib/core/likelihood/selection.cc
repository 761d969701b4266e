// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/selection.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

template <class Base, class... Models>
std::vector<std::unique_ptr<Base>> make_all(Tools& tools, TypeList<Models...>) {
    std::vector<std::unique_ptr<Base>> all;
    (all.push_back(make_model<Base, Models>(tools)), ...);
    return all;
}

} // namespace

Accounts::Accounts(const List& hypotheses, const Sensing& sensing) {
    entries_.reserve(hypotheses.size());
    for (const auto& one : hypotheses)
        entries_.push_back({one.get(), {sensing.array().elements(), sensing.capacity()}});
}

double Accounts::bound(int index) {
    Entry& entry = entries_[index];
    if (entry.done)
        return -INFINITY;
    if (!entry.bound)
        entry.bound = entry.hypothesis->bound(sweep_, *this) + entry.hypothesis->log_prior;
    return *entry.bound;
}

const Posterior& Accounts::fit(int index) {
    Entry& entry = entries_[index];
    if (!std::exchange(entry.done, true)) {
        entry.hypothesis->fit(sweep_, *this, entry.posterior);
        entry.posterior.evidence += entry.hypothesis->log_prior;
    }
    return entry.posterior;
}

void Accounts::weigh(const Sweep& sweep) {
    sweep_ = sweep;
    for (Entry& entry : entries_) {
        entry.posterior.reset(Method::ml);
        entry.bound.reset();
        entry.done = !entry.hypothesis->applies(sweep);
    }
    for (;;) {
        int next = 0;
        for (int i = 0; i < int(entries_.size()); ++i)
            if (const double most = bound(i); most > bound(next))
                next = i;
        if (!(bound(next) > needed()))
            return;
        fit(next);
    }
}

void Accounts::qualify(Notes notes, double log_prior) {
    for (Entry& entry : entries_)
        entry.posterior.evidence += log_prior, entry.posterior.notes.add(notes);
}

const Posterior& Accounts::best() const {
    const Posterior* best = &entries_[0].posterior;
    for (const Entry& entry : entries_)
        best = entry.posterior.evidence > best->evidence ? &entry.posterior : best;
    return *best;
}

Beliefs Accounts::beliefs() const {
    const double least = needed();
    Beliefs beliefs;
    for (const Entry& entry : entries_)
        if (entry.posterior.evidence > least)
            beliefs.rank({&entry.posterior, std::exp(entry.posterior.evidence - least)},
                         Beliefs::capacity,
                         [](const Belief& a, const Belief& b) { return a.chance > b.chance; });
    double total = 0;
    for (const Belief& belief : beliefs)
        total += belief.chance;
    for (Belief& belief : beliefs)
        belief.chance /= total;
    return beliefs;
}

Selection::Selection(Tools& tools)
    : sensing_(tools.sensing), hypotheses_(make_all<Hypothesis>(tools, Hypotheses())),
      faults_(make_all<Fault>(tools, Faults())), accounts_(hypotheses_, sensing_),
      rival_(hypotheses_, sensing_), cleaned_(sensing_.capacity()), trial_(cleaned_.size()) {}

/// Weighs the sweep without a fault, and keeps it so if that has more evidence.
bool Selection::try_without(Fault& fault) {
    const int ignored = sensing_.ignored();
    Sweep sweep = sweep_;
    std::copy_n(sweep_.values, sweep.count, trial_.begin());
    sweep.values = trial_.data();
    const int sizes = fault.remove(accounts_, sweep, trial_.data());
    if (!sizes)
        return false;
    sweep.energy = simd::energy(sweep.values, sweep.count);
    // With nothing left, the fault was the user.
    if (sweep.energy > least_residual * least_residual * sweep_.energy) {
        rival_.weigh(sweep);
        const Posterior& best = rival_.best();
        if (best.possible() && fault.admits(accounts_.best(), best)) {
            // A size is log-uniform over 30 dB, which costs about 2, beside its precision.
            const double each = std::abs(sweep_.energy - sweep.energy) / sizes + sweep.leak;
            const double log_prior = log_prior_of_faults_ - (best.tidy ? 0 : rough_evidence) +
                                     sizes * (fault.log_prior - 2 - std::log1p(each / best.quiet));
            Notes notes = removed_;
            notes.add(fault.note);
            rival_.qualify(notes, log_prior);
            if (best.evidence > accounts_.best().evidence) {
                removed_ = notes, log_prior_of_faults_ = log_prior, sweep_ = sweep;
                std::swap(accounts_, rival_), cleaned_.swap(trial_);
                return true;
            }
        }
    }
    sensing_.keep_ignoring(ignored);
    return false;
}

Beliefs Selection::weigh(const Sweep& sweep) {
    sensing_.keep_ignoring(0);
    sweep_ = sweep, removed_ = {}, log_prior_of_faults_ = 0;
    accounts_.weigh(sweep);
    // One fault can hide another, so they take turns until each has had one since the last success.
    const size_t count = accounts_.best().possible() ? faults_.size() : 0;
    for (size_t turn = 0, left = count; left; ++turn)
        left = try_without(*faults_[turn % count]) ? count : left - 1;
    return accounts_.beliefs();
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/hypothesis.h"

namespace gr::nfba::core {

/// What every hypothesis makes of one sweep. Each is fitted at most once, when it is first needed.
class Accounts {
public:
    using List = std::vector<std::unique_ptr<Hypothesis>>;

    Accounts(const List& hypotheses, const Sensing& sensing);

    /// Fits the hypotheses in the order of their bounds, until the rest cannot matter.
    void weigh(const Sweep& sweep);
    /// For a sweep that was rid of faults, with these notes and this log prior.
    void qualify(Notes notes, double log_prior);

    template <class H>
    const Posterior& of() {
        return fit(Hypotheses::index_of<H>());
    }
    /// Ruled out unless it was fitted already.
    template <class H>
    const Posterior& so_far() const {
        return entries_[Hypotheses::index_of<H>()].posterior;
    }
    /// Ruled out unless its bound says that it may matter.
    template <class H>
    const Posterior& if_it_matters() {
        return bound(Hypotheses::index_of<H>()) > needed() ? of<H>() : so_far<H>();
    }

    /// The one with the most evidence, which may still be impossible.
    const Posterior& best() const;
    /// With less evidence than this, a hypothesis cannot matter.
    double needed() const { return best().evidence + std::log(least_belief); }
    /// Those that matter, with their probabilities.
    Beliefs beliefs() const;

private:
    struct Entry {
        Hypothesis* hypothesis;
        Posterior posterior;
        std::optional<double> bound = {};
        bool done = false;
    };

    double bound(int index);
    const Posterior& fit(int index);

    std::vector<Entry> entries_;
    Sweep sweep_{};
};

/// Adds up the probabilities of the hypotheses, with and without each fault.
class Selection {
public:
    explicit Selection(Tools& tools);

    /// Empty if nothing explains the sweep. They hold until the next call.
    Beliefs weigh(const Sweep& sweep);
    /// The last sweep's values, without the faults that were found.
    const cfloat* cleaned() const { return sweep_.values; }

private:
    bool try_without(Fault& fault);

    Sensing& sensing_;
    Accounts::List hypotheses_;
    std::vector<std::unique_ptr<Fault>> faults_;
    /// Of `sweep_`, and of that with one fault more or less.
    Accounts accounts_, rival_;
    Sweep sweep_{};
    std::vector<cfloat> cleaned_, trial_;
    Notes removed_;
    double log_prior_of_faults_ = 0;
};

} // namespace gr::nfba::core

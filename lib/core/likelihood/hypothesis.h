// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/fit/paths.h"
#include "likelihood/models/list.h"

namespace gr::nfba::core {

class Accounts;

/// What the hypotheses share.
struct Tools {
    explicit Tools(const Settings& settings);

    Settings settings;
    Sensing sensing;
    PathSearch search;
    Paths paths;
    /// Null unless the method and the codebook allow a fit to magnitudes.
    std::unique_ptr<Patterns> patterns;
};

/// One way in which a sweep may have come about. Evidence is as in Posterior, and here leaves out
/// the prior. A hypothesis may read what `others` make of the sweep.
class Hypothesis {
public:
    explicit Hypothesis(double log_prior) : log_prior(log_prior) {}
    virtual ~Hypothesis() = default;

    /// Whether the settings and the kind of sweep allow it at all.
    virtual bool applies(const Sweep& sweep) const = 0;
    /// Quickly, the most evidence that the fit can have. It may be infinite, either way.
    virtual double bound(const Sweep& sweep, Accounts& others) = 0;
    /// `out` comes ruled out, and may be left so.
    virtual void fit(const Sweep& sweep, Accounts& others, Posterior& out) = 0;

    const double log_prior;
};

/// Something in the values that no channel made. It wraps all the hypotheses, which are weighed
/// again without it.
class Fault {
public:
    Fault(Note note, double log_prior) : note(note), log_prior(log_prior) {}
    virtual ~Fault() = default;

    /// If the `accounts` suggest the fault, takes it out of the sweep and its `values`, and returns
    /// how many sizes that took. Otherwise 0.
    virtual int remove(const Accounts& accounts, Sweep& sweep, cfloat* values) = 0;
    /// False if what was removed is better taken for the user.
    virtual bool admits(const Posterior& with, const Posterior& without) const {
        return without.detected || !with.plain;
    }

    const Note note;
    /// For each size.
    const double log_prior;
};

/// The file of each entry in models/list.h defines this for it, by NFBA_MODEL.
template <class Base, class Model>
std::unique_ptr<Base> make_model(Tools& tools);

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/drift.h"
#include "likelihood/models/far_pair.h"
#include "likelihood/models/inverted.h"
#include "likelihood/models/one_magnitude.h"
#include "likelihood/models/several_magnitudes.h"
#include "likelihood/models/speckle.h"
#include "likelihood/models/tiles.h"

namespace gr::nfba::core {

/// What every hypothesis makes of one sweep.
struct Accounts {
    explicit Accounts(const Sensing& sensing);

    /// The one with the most evidence, which may still be impossible.
    const Posterior& best() const;

    enum { steady, one_magnitude, several_magnitudes, far_pair, drift, inverted, tiles, count };
    std::vector<Posterior> all;
};

/// The posteriors that matter, of two sets of accounts with their evidence on one scale.
Beliefs believe(const Accounts& first, const Accounts* second);

/// Tries the hypotheses that a method allows, and skips those that cannot win.
class Selection : Rival {
public:
    Selection(const Settings& settings, Sensing& sensing, PathSearch& search);

    void weigh(const Sweep& sweep, bool has_phase, Accounts& out);

private:
    void weigh_magnitudes();
    void weigh_more_paths(double to_beat);
    bool beats(double evidence, double noise) override;
    const Posterior& one_magnitude();
    bool doubts_phases() const;
    bool magnitudes_may_matter(const Speckle::Evidence& speckle) const;
    void doubt_the_phase(const Speckle::Evidence& speckle);
    Posterior& account(int index) const { return out_->all[index]; }

    Method method_;
    const Sensing& sensing_;
    Paths paths_;
    Drift drift_;
    Inverted inverted_;
    Tiles tiles_;
    Speckle speckle_;
    FarPair far_pair_;
    std::unique_ptr<Patterns> patterns_;
    std::optional<OneMagnitude> one_magnitude_;
    std::optional<SeveralMagnitudes> several_magnitudes_;

    /// Of the call to `weigh` that is running.
    Sweep sweep_{};
    Accounts* out_ = nullptr;
    bool magnitudes_fitted_ = false;
};

} // namespace gr::nfba::core

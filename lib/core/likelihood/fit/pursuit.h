// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/fit/illumination.h"
#include "likelihood/search/path_search.h"
#include "likelihood/fit/spread.h"

#include <functional>

namespace gr::nfba::core {

/// True if another account of the sweep finds just one path, and has clearly more than this
/// evidence at this noise. It may be empty.
using Rival = std::function<bool(double evidence, double noise)>;

/// Fits paths to complex data one by one, and keeps as many as have the most evidence when a
/// Spread explains what they leave.
class Pursuit {
public:
    Pursuit(Sensing& sensing, PathSearch& search);

    /// Starts from one path, as found, and fits its light. `ceiling` is as for Spread::fit.
    void start(const cfloat* data, const Sweep& sweep, const PathLocation& first, double ceiling);
    /// A first path through tiles, whose complex light stays fixed.
    struct Start {
        PathFit path;
        const cfloat* light = nullptr;
        double cost = 0; ///< the light's Occam factor
    };
    void start(const cfloat* data, const Sweep& sweep, const Start& first, double ceiling);
    /// Adds the other paths. It tries no more that gain nothing once a `rival` beats it.
    void extend(const Rival& rival = {});

    struct Lit : PathFit {
        bool uneven = false;
    };
    /// The strongest first.
    const Few<Lit, max_paths>& paths() const { return paths_; }
    const cfloat* light(const Lit& path) const { return path.uneven ? light_.data() : nullptr; }
    const Illumination::Verdict& lighting() const { return lighting_; }
    double evidence() const { return evidence_; }
    /// The data in fit space, with phases filled in where probes gave none.
    const cfloat* data() const { return completed_.data(); }
    /// What the paths leave, as measured, and how it spreads.
    const cfloat* misfit() const { return misfit_.data(); }
    const Spread& spread() const { return spread_; }

private:
    void add_to_residual(const Lit& path, float sign);
    void subtract_paths();
    void restore_phases();
    void polish(Lit& path, double noise, int steps);
    void relight(Lit& path, double noise);
    void refit(double noise);
    void add_paths(const Rival& rival);
    void go_back_to(const Few<Lit, max_paths>& paths);
    void load(const cfloat* data, const Sweep& sweep, double ceiling);
    double weigh();
    double left() const;

    Sensing& sensing_;
    PathSearch& search_;
    Illumination illumination_;
    Illumination::Verdict lighting_;
    Spread spread_;
    Sweep sweep_{};
    const cfloat* data_ = nullptr;
    double ceiling_ = 0, first_noise_ = 0, first_occam_ = 0, evidence_ = 0;
    Few<Lit, max_paths> paths_;
    /// The first path before its light was fitted.
    Few<Lit, max_paths> even_;
    /// `completed_` is the data with phases filled in where probes gave none.
    Aligned<cfloat> completed_, residual_, misfit_, light_, new_light_;
};

} // namespace gr::nfba::core

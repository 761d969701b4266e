// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/fit/pursuit.h"
#include "likelihood/fit/rest.h"

namespace gr::nfba::core {

/// Fits some paths and a rest to values with a stable phase.
class Paths {
public:
    Paths(const Settings& settings, Sensing& sensing, PathSearch& search);

    void explain(const Sweep& sweep, Posterior& out, const Rival& rival = {});
    /// The same through tiles, for a sweep that was already `found` to hold a user.
    void explain(const Sweep& sweep, const Pursuit::Start& tiled, const PathLocation& found,
                 Posterior& out);

private:
    void take_pursuit(const Sweep& sweep, Posterior& out) const;
    void place_strongest(const Sweep& sweep, Posterior& out) const;
    void widen_for_neighbours(Posterior& out);
    void describe_channel(const Sweep& sweep, bool tiled, Posterior& out);
    double gathering(const Sweep& sweep) const;
    bool plain(const Sweep& sweep, double gathering) const;

    Sensing& sensing_;
    PathSearch& search_;
    Prior prior_;
    Pursuit pursuit_;
    Rest rest_;
    bool single_;
    double false_alarm_;
    Aligned<cfloat> data_;
};

} // namespace gr::nfba::core

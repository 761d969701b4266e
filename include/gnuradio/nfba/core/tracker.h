// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/estimate.h>

#include <memory>

namespace gr::nfba::core {

struct TrackerSettings {
    /// Pilots a frame, from 4 to 64.
    int probes = 6;
    /// Bounds on the user's motion, in m/s and m/s^2.
    double max_speed = 3;
    double acceleration = 10;
    /// Frames in a row without the user before the track counts as lost.
    int patience = 2;
    /// Seconds from a frame's probes until its beam takes effect.
    double lead = 0;
};

/// Follows a moving user with a few probes a frame. Phase need only hold within a frame.
///
/// Each frame: if `locked`, measure `propose_probes` and call `update`; otherwise sweep, align,
/// and call `start`. Times are in seconds on any one clock.
class Tracker {
public:
    Tracker(const Array& array, const TrackerSettings& settings);
    /// For a user who stays inside a box, if there is one.
    Tracker(const Array& array, const TrackerSettings& settings, const std::optional<Box>& box);
    ~Tracker();

    const TrackerSettings& settings() const;
    bool locked() const;
    /// Locks on to a sweep's estimate, if it is detected and confident. Uses theta, theta_y,
    /// range_m, their standard errors, snr_db and confidence.
    void start(const Estimate& estimate, double time);
    /// Writes the beams (probes x N) for a frame at `time`.
    void propose_probes(double time, cfloat* beams);
    /// Takes what the proposed beams measured, and writes the N weights to hold for `hold` seconds.
    /// The position is the user's at the probes; the weights aim ahead of it.
    Estimate update(const cfloat* measured, cfloat* weights, double hold = 0);

private:
    struct State;
    std::unique_ptr<State> state_;
};

} // namespace gr::nfba::core

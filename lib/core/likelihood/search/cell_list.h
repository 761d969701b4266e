// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/cells.h"

namespace gr::nfba::core {

/// Cells anywhere in space.
class CellList : public Cells {
public:
    /// Neighbours lie this far apart, in radians of rms phase, as an FFT with twice the bins has
    /// them.
    static constexpr double step = 0.9;
    /// Half a step off in each of three coordinates, a cell holds this share of a wave's power.
    static constexpr float kept = 0.55f;

    CellList(const Settings& settings, const Space& array);

    /// A cell around a direction, with these widths in theta and theta_y, between two values of u.
    void add(Point direction, double width, double height, double low_u, double high_u);
    /// A cell that holds this share of a box.
    void add(Point point, double share);

    Point point(size_t cell) const { return points_[cell]; }
    Candidates best(const Query& query) override;
    float loss() const override { return 1 - kept; }
    double peaks(double height, bool anywhere) const override;

private:
    void push(Point point, double chance, bool far, double near_m, double far_m);

    Space array_;
    Prior prior_;
    /// Of all cells, and of those where a user is expected. A box has no directions.
    struct Extent {
        double cells = 0, directions = 0;
    } all_, expected_;
    std::vector<Point> points_;
    /// `if_far_` and `everywhere_` stand in for the log prior.
    Aligned<float> log_prior_, if_far_, everywhere_, amplitude_, spread_, score_, unused_;
    std::vector<int> order_;
};

} // namespace gr::nfba::core

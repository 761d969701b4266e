// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>

#include "model/space.h"

#include <vector>

#include "model/width.h"

namespace gr::nfba::core {

/// A plane wave's steps of phase from column to column and from row to row, from -1/2 to 1/2.
struct Turns {
    double across, up;
};

/// Where a codebook's beams point, if each is a plane wave on a line or a plane.
class Directions {
public:
    explicit Directions(const Codebook& codebook);

    /// False for random, focused or single-element beams.
    bool known() const { return !turns_.empty(); }
    /// True if each beam is one element, whose magnitude says nothing of a position.
    bool single_elements() const { return single_elements_; }
    const std::vector<Turns>& turns() const { return turns_; }
    /// The beams, so that each half of a run looks alike: by direction if known, or else as
    /// measured.
    const std::vector<int>& order() const { return order_; }
    /// Each beam and the next along its row.
    const std::vector<std::pair<int, int>>& neighbours() const { return neighbours_; }
    /// From a beam to a point's direction, in widths of a beam.
    double distance(int beam, Point point) const { return widths(turns_[beam], turns_of(point)); }
    int nearest(Point point) const;
    /// True if, along each axis, a point's direction lies on a beam or between two nearby ones.
    bool bracketed(Point point) const;
    /// How far from its direction a path's energy reaches, in widths of a beam.
    double reach(Point point) const;
    /// True if two paths share beams.
    bool overlap(Point a, Point b) const;

private:
    Turns turns_of(Point point) const;
    double widths(Turns a, Turns b) const;
    void arrange(int first, int end);

    Array array_;
    std::vector<Turns> turns_;
    std::vector<int> order_;
    std::vector<std::pair<int, int>> neighbours_;
    bool single_elements_;
};

} // namespace gr::nfba::core

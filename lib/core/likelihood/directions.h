// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>

#include "likelihood/point.h"

#include <vector>

namespace gr::nfba::core {

/// Where a codebook's beams point, if each is a plane wave.
class Directions {
public:
    explicit Directions(const Codebook& codebook);

    /// False for random, focused or single-element beams.
    bool known() const { return !turns_.empty(); }
    /// True if each beam is one element, whose magnitude says nothing of a position.
    bool single_elements() const { return single_elements_; }
    /// Each beam's phase step between elements, in turns.
    const std::vector<double>& turns() const { return turns_; }
    /// The beams, so that neighbours look alike: by direction if known, or else as measured.
    const std::vector<int>& order() const { return order_; }
    /// From a beam to a point's direction, in widths of a beam.
    double distance(int beam, Point point) const;
    int nearest(Point point) const;
    /// How far from its direction a path's energy reaches, in widths of a beam.
    double reach(Point point) const;
    /// True if two paths share beams.
    bool overlap(Point a, Point b) const;

private:
    double widths(double turns) const;

    Array array_;
    std::vector<double> turns_;
    std::vector<int> order_;
    bool single_elements_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/cells.h"
#include "likelihood/measurement/sensing.h"

#include <memory>

namespace gr::nfba::core {

/// Matches the elements' signals with the wave from each cell. Only its subclasses know the layout.
class Scan {
public:
    using Points = Few<Point, 3>;

    virtual ~Scan() = default;

    virtual Cells& cells() = 0;
    /// Writes each cell's |wave^H elements|^2 times its weight, and returns the largest.
    virtual float respond(const cfloat* elements, const float* weights, float* out) = 0;
    /// The same, but it may write 0 for cells whose waves cannot rival the best.
    virtual float search(const cfloat* elements, const float* weights, float* out) {
        return respond(elements, weights, out);
    }
    /// Sets the coverage of the sweep's beams. A `table` gets each beam's magnitudes, cell by cell.
    virtual void tabulate(Sensing& sensing, float* table);
    /// Takes a candidate to where a fit on all the elements can start.
    virtual Point start(const cfloat*, const Candidate& candidate, double) {
        return candidate.point;
    }
    /// Paths that no cell fits, as they are too near or light only a part of the array, from the
    /// parts that are so bright that the whole might explain `least`.
    virtual Points from_parts(const cfloat*, double /*least*/, double /*noise*/) { return {}; }
};

/// Correlates a sweep's magnitudes with the pattern that each cell would give.
class Patterns {
public:
    virtual ~Patterns() = default;

    /// Fills the cells' power from one value for each beam, and returns the largest.
    virtual float scan(const float* values) = 0;
    virtual Candidates best(const Query& query) = 0;
    /// How many patterns noise can pass for. Of plane-wave beams, that is one for each.
    virtual double distinct(int beams) const { return beams; }
};

/// Rings and an FFT for a line, chirps and a 2-D FFT for a plane, and a dictionary otherwise.
std::unique_ptr<Scan> make_scan(const Settings& settings, Sensing& sensing);
/// Null for a codebook whose table would be too large.
std::unique_ptr<Patterns> make_patterns(const Settings& settings, Sensing& sensing);

/// Turns the cells' correlations into the energy that they explain, and returns the largest.
float to_explained(const Sensing& sensing, Cells& cells);

} // namespace gr::nfba::core

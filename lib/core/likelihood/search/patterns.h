// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/directions.h"
#include "likelihood/search/grid.h"
#include "simd/fft.h"

namespace gr::nfba::core {

/// Correlates a sweep's magnitudes with the pattern that each cell of a grid would give.
///
/// Over plane-wave beams a ring's pattern only shifts with the angle, so an FFT serves all its
/// cells. Any other codebook needs a table of beams by cells.
class Patterns {
public:
    Patterns(const Settings& settings, const Directions& directions);

    /// False for a codebook whose table would be too large.
    static bool feasible(const Settings& settings, const Directions& directions);

    Grid& grid() { return grid_; }
    /// Fills the grid's power from one value for each beam, and returns the largest.
    float scan(const float* values);
    /// Where the spherical wave has the same spread of directions as the cell's chirp.
    Point point(const Cell& cell) const;

private:
    void make_spectra(const Directions& directions);
    void make_table(const Settings& settings);
    void correlate(const float* values, const std::vector<cfloat>& spectra, float* out);

    Array array_;
    int beams_;
    Fft fft_;
    Grid grid_;
    std::vector<int> beam_bins_;
    std::vector<cfloat> spectra_, transformed_;
    std::vector<float> table_;
};

} // namespace gr::nfba::core

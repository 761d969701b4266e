// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/cells.h"

#include <vector>

namespace gr::nfba::core {

/// Points of one curvature, (1 - theta^2) / r, share a chirp across the array.
struct Ring {
    double curvature;
    /// The central elements over which that chirp matches the spherical wave.
    int elements;
};

/// A ring's curvature over u. It is held at its value 8 degrees from endfire.
inline double flatness_at(double theta) { return std::max(1 - theta * theta, 0.02); }

/// The cells of a line: rings by FFT bins.
class Grid : public Cells {
public:
    Grid(const Settings& settings, std::vector<Ring> rings, int bins);

    /// Rings 2 rad apart at the ends of the aperture, which shrinks close to the array.
    static std::vector<Ring> coherent_rings(const Settings& settings);
    /// Rings on the whole aperture, as close as the width of a beam pattern can be told.
    static std::vector<Ring> amplitude_rings(const Settings& settings);

    const std::vector<Ring>& rings() const { return rings_; }
    int bins() const { return bins_; }
    /// Writes the conjugate of a ring's chirp, with unit norm, for each element.
    void dechirp(const Ring& ring, cfloat* out) const;

    /// The best angles, each with its best ring.
    Candidates best(const Query& query) override;
    /// Half a bin and half a ring off.
    float loss() const override { return 0.3f; }
    double peaks(double height, bool anywhere) const override;

private:
    Point point(int ring, int bin) const;

    Space array_;
    double sector_width_;
    std::vector<Ring> rings_;
    int bins_;
    std::vector<double> thetas_;
    Aligned<float> log_prior_, amplitude_, spread_, visible_, best_, best_ring_;
};

} // namespace gr::nfba::core

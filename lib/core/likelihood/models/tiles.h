// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/paths.h"

namespace gr::nfba::core {

/// Hypothesis: the array is made of equal tiles, and each has a gain and a phase of its own.
class Tiles {
public:
    Tiles(Sensing& sensing, Paths& paths);

    /// Starts from the `steady` fit, and gives up early unless tiles explain much more than its
    /// first path.
    void explain(const Sweep& sweep, const Posterior& steady, Posterior& out);

private:
    static constexpr int most_tiles = 16;

    /// It lies among the elements from `first` to `end`, and fills them unless it has a mask.
    struct Tile {
        int first, end;
        std::vector<cfloat> mask;
    };
    using Tiling = std::vector<Tile>;

    static Tiling cut(const Array& array, int columns, int rows);
    /// Also writes each tile's gain to `gains_`.
    PathFit fit(const Tiling& tiling, Point point);
    void write_light(const Tiling& tiling);
    double energy_near(const Sweep& sweep, const Posterior& steady) const;

    Sensing& sensing_;
    Paths& paths_;
    std::vector<Tiling> tilings_;
    Aligned<cfloat> data_, elements_, light_;
    Few<cfloat, most_tiles> gains_;
};

} // namespace gr::nfba::core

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

    struct Tiling {
        int count;
        std::vector<unsigned char> tile; ///< of each element
    };

    /// Also writes each element's gain to `light_`.
    PathFit fit(const Tiling& tiling, Point point);

    Sensing& sensing_;
    Paths& paths_;
    std::vector<Tiling> tilings_;
    std::vector<cfloat> data_, elements_, light_;
    std::array<std::vector<cfloat>, 4> model_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/probes.h"

namespace gr::nfba::core {

void flanking_beam(const Space& array, Point point, int turn, cfloat* beam) {
    int axis = turn / 2 % array.coordinates();
    while (!array.free(axis))
        axis = (axis + 1) % array.coordinates();
    Point step;
    step[axis] =
        (turn % 2 ? -0.9 : 0.9) / std::sqrt(array.metric(point).diagonal(axis)); // radians, rms
    write_beam(array, array.moved(point, step), beam);
}

void place_probes(const Space& array, const PosteriorModes& modes, int spent, int count,
                  cfloat* beams) {
    std::array<int, max_modes> uses{};
    std::array<double, max_modes> chance{};
    double total = 0;
    for (int i = 0; i < modes.size(); ++i)
        total += chance[i] = std::exp(modes[i].log_mass - modes[0].log_mass);
    for (int k = 0; k < count; ++k, beams += array.elements()) {
        if (!modes.size()) {
            array.focus(0, INFINITY, beams);
            continue;
        }
        // A second look at a candidate is worth less than a first look at a fair rival.
        const auto worth = [&](int i) { return chance[i] / std::pow(1 + uses[i], 4); };
        int pick = 0;
        for (int i = 1; i < modes.size(); ++i)
            pick = worth(i) > worth(pick) ? i : pick;
        const Point point = modes[pick].point;
        // A doubtful candidate is tested head on; a sure one is measured on its flanks.
        if (uses[pick]++ == 0 && chance[pick] < 0.9 * total)
            write_beam(array, point, beams);
        else
            flanking_beam(array, point, spent / 3 + uses[pick], beams);
    }
}

} // namespace gr::nfba::core

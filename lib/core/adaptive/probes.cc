// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/probes.h"

#include "simd/wave.h"

namespace gr::nfba::core {

void flanking_beam(const Array& array, Point point, int turn, cfloat* beam) {
    const Symmetric metric = phase_metric(array, point.theta);
    const double offset = turn % 2 ? -0.9 : 0.9; // radians, rms over the elements
    if (turn % 4 < 2)
        point.theta += offset / std::sqrt(metric.tt);
    else
        point.u += offset / std::sqrt(metric.uu);
    // The flank may lie past infinity, where `focus` does not go.
    point = keep_physical(array, point);
    simd::wave(simd::Wave(array, point.theta, point.u), 1 / std::sqrt(float(array.elements())), 0,
               array.phase_bits(), beam);
}

void place_probes(const Settings& settings, const Modes& modes, int spent, int count,
                  cfloat* beams) {
    const Array& array = settings.array();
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
            array.focus(point.theta, 1 / point.u, beams);
        else
            flanking_beam(array, point, spent / 3 + uses[pick], beams);
    }
}

} // namespace gr::nfba::core

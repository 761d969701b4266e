// SPDX-License-Identifier: GPL-3.0-or-later
#include "measurement/cut.h"

#include "model/width.h"

namespace gr::nfba::core {
namespace {

/// The sine at which all beams point along one axis of a plane, if there is one.
std::optional<double> common_sine(const Codebook& codebook, int axis) {
    const Array& array = codebook.array();
    const int stride = axis ? array.columns() : 1, count = axis ? array.rows() : array.columns();
    std::vector<cfloat> beam(array.elements());
    cfloat all;
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, beam.data());
        cfloat step;
        for (int n = 0; n < array.elements(); ++n)
            if (n / stride % count)
                step += beam[n] * std::conj(beam[n - stride]) * (float(count) / float(count - 1));
        const double widths = m ? std::arg(step * std::conj(all)) * count / (2 * pi) : 0;
        if (std::abs(step) < least_match || std::abs(widths) > on_beam)
            return {};
        all += step;
    }
    return std::arg(all) / (pi * (axis ? array.row_pitch() : array.pitch()));
}

} // namespace

bool narrow_to_cut(Settings& settings) {
    const Region region = settings.region, unstated;
    if (settings.array().layout() != Layout::plane || region.box())
        return false;
    double sines[2][2] = {{region.min_theta(), region.max_theta()},
                          {region.min_theta_y(), region.max_theta_y()}};
    bool narrowed = false;
    for (const int axis : {0, 1}) {
        auto& [low, high] = sines[axis];
        if (low != unstated.min_theta() || high != unstated.max_theta())
            continue;
        if (const auto sine = common_sine(settings.codebook, axis); sine && std::abs(*sine) <= 1)
            // A region needs some width, and this is far below any beam's.
            low = std::max(*sine - 1e-4, -1.0), high = std::min(*sine + 1e-4, 1.0), narrowed = true;
    }
    const auto degrees = [&](int axis, int end) { return std::asin(sines[axis][end]) / pi * 180; };
    if (narrowed)
        settings.region = Region(region.min_range_m(), region.max_range_m(), degrees(0, 0),
                                 degrees(0, 1), degrees(1, 0), degrees(1, 1));
    return narrowed;
}

} // namespace gr::nfba::core

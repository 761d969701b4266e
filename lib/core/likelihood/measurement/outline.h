// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

#include <algorithm>
#include <vector>

namespace gr::nfba::core {

/// Where each element lies along the array's two longest axes, from 0 to 1 with half a spacing of
/// margin. The second is empty for a line.
inline std::array<std::vector<double>, 2> outline(const Array& array) {
    std::array<int, 3> axes{0, 1, 2};
    std::stable_sort(axes.begin(), axes.end(),
                     [&](int a, int b) { return array.extent(a) > array.extent(b); });
    std::array<std::vector<double>, 2> places;
    for (int i = 0; i < 2 && array.extent(axes[i]) > 0; ++i) {
        const auto& offsets = array.offsets(axes[i]);
        const double margin =
            axes[i] == 1 && array.rows() > 1 ? array.row_spacing() : array.spacing();
        const double first = *std::min_element(offsets.begin(), offsets.end()) - margin / 2;
        for (const float offset : offsets)
            places[i].push_back((offset - first) / (array.extent(axes[i]) + margin));
    }
    return places;
}

} // namespace gr::nfba::core

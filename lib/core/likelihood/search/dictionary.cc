// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/dictionary.h"

#include <gnuradio/nfba/core/require.h>

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// Cells, which take about 70 bytes each, and cells times elements, which take about 1 ns a scan.
constexpr size_t most_cells = size_t{1} << 21, most_work = size_t{1} << 31;
/// Beams that collect every wave alike, to within this factor, need no table of their coverage.
constexpr float even_coverage = 1.2f;

} // namespace

DictionaryScan::DictionaryScan(const Settings& settings, const Space& array)
    : array_(array), cells_(settings, array), wave_(array.elements()) {
    if (array.box())
        fill_box(*array.box(), 1);
    else
        fill_front(settings.region);
}

void DictionaryScan::check_size() const {
    require(cells_.size() < std::min(most_cells, most_work / wave_.size()),
            array_.box() ? "box" : "ranges", " and this layout need more than ", cells_.size(),
            " search points: ",
            array_.box() ? "narrow the box, or fix a coordinate"
                         : "start further out, or give a box");
}

// All directions, since a reflection may come from any.
void DictionaryScan::fill_front(const Region& region) {
    const double last = 1 / std::max(region.min_range_m(), array_.aperture() / 20);
    const Symmetric ahead = array_.metric({});
    const auto count = [](double metric) {
        return 2 * int(std::min(std::sqrt(metric) / CellList::step + 0.5, 1e5)) + 1;
    };
    const int columns = count(ahead.tt), rows = array_.coordinates() == 3 ? count(ahead.yy) : 1;
    const double width = 2.0 / columns, height = 2.0 / rows;
    for (int row = 0; row < rows; ++row)
        for (int column = 0; column < columns; ++column) {
            Point point{(column + 0.5) * width - 1, 0, (row + 0.5) * height - 1};
            if (std::hypot(point.theta, point.theta_y) > 1 + std::min(width, height) / 2)
                continue;
            while (point.u < last) {
                // The first cell holds the far field, where most users are, near its middle.
                const double depth = CellList::step /
                                     std::sqrt(array_.metric(array_.keep(point)).uu) *
                                     (point.u ? 1 : 0.7);
                cells_.add(point, width, height, point.u, std::min(point.u + depth, last));
                check_size();
                point.u += depth;
            }
        }
}

void DictionaryScan::fill_box(const Box& box, double share) {
    Point middle;
    for (int axis = 0; axis < 3; ++axis)
        middle[axis] = (box.low[axis] + box.high[axis]) / 2;
    const Point point = array_.at(middle);
    // The phase changes fastest in the corner that is nearest to the array.
    Point corner;
    for (int axis = 0; axis < 3; ++axis)
        corner[axis] =
            (middle[axis] + std::clamp(array_.centre()[axis], box.low[axis], box.high[axis])) / 2;
    const Symmetric metric = array_.metric(array_.at(corner));
    const auto width = [&](int axis) {
        return (box.high[axis] - box.low[axis]) * std::sqrt(metric.diagonal(axis));
    };
    int widest = 0;
    for (const int axis : {1, 2})
        widest = width(axis) > width(widest) ? axis : widest;
    // Halving leaves a width from 0.7 to 1.4 steps.
    if (width(widest) < std::sqrt(2) * CellList::step) {
        cells_.add(point, share);
        return check_size();
    }
    Box low = box, high = box;
    low.high[widest] = high.low[widest] = middle[widest];
    fill_box(low, share / 2), fill_box(high, share / 2);
}

float DictionaryScan::respond(const cfloat* elements, const float* weights, float* out) {
    float peak = 0;
    for (size_t cell = 0; cell < cells_.size(); ++cell) {
        write_wave(array_, cells_.point(cell), wave_.data());
        out[cell] = std::norm(simd::dot(wave_.data(), elements, array_.elements())) * weights[cell];
        peak = std::max(peak, out[cell]);
    }
    return peak;
}

void DictionaryScan::tabulate(Sensing& sensing, float* table) {
    const size_t cells = cells_.size();
    const auto cover = [&](size_t cell) {
        const cfloat* values = sensing.value_as_measured(cells_.point(cell)).value;
        for (int m = 0; table && m < sensing.beams(); ++m)
            table[m * cells + cell] = std::sqrt(std::norm(values[m]));
        return cells_.coverage[cell] = simd::energy(values, sensing.beams());
    };
    float least = INFINITY, most = 0;
    for (size_t i = 0; i < 64 && !table; ++i) {
        const float coverage = cover(i * 7919 % cells);
        least = std::min(least, coverage), most = std::max(most, coverage);
    }
    if (!table && most < even_coverage * least)
        return std::fill(cells_.coverage.begin(), cells_.coverage.end(), (least + most) / 2);
    for (size_t cell = 0; cell < cells; ++cell)
        cover(cell);
}

} // namespace gr::nfba::core

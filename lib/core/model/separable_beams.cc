// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/separable_beams.h"

#include "simd/vectors.h"

#include <algorithm>

namespace gr::nfba::core {
namespace {

/// Unit vectors whose difference has less energy than this, -80 dB, differ only by rounding.
constexpr float same = 1e-8f;

/// The place among `patterns` of the `count` weights that lie `stride` apart, scaled to start at 1.
/// A new one is added.
int place(std::vector<cfloat>& patterns, const cfloat* beam, int count, int stride) {
    const size_t known = patterns.size();
    for (int n = 0; n < count; ++n)
        patterns.push_back(beam[n * stride] / beam[0]);
    const auto close = [](cfloat a, cfloat b) { return std::norm(a - b) < same; };
    for (size_t at = 0; at < known; at += count)
        if (std::equal(patterns.begin() + known, patterns.end(), &patterns[at], close)) {
            patterns.resize(known);
            return int(at / count);
        }
    return int(known / count);
}

} // namespace

std::optional<SeparableBeams> SeparableBeams::of(const Codebook& codebook) {
    const Array& array = codebook.array();
    if (array.layout() != Layout::plane)
        return {};
    SeparableBeams found;
    const int columns = array.columns(), rows = array.rows();
    std::vector<cfloat> beam(array.elements()), along_x, along_y;
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, beam.data());
        const int across = place(along_x, beam.data(), columns, 1);
        const int up = place(along_y, beam.data(), rows, columns);
        float error = 0;
        for (int n = 0; n < array.elements(); ++n)
            error += std::norm(beam[n] - beam[0] * along_x[across * columns + n % columns] *
                                             along_y[up * rows + n / columns]);
        // With more patterns than that, little is shared and nothing is saved.
        if (!(error < same) || across > 4 * columns || up > 4 * rows)
            return {};
        found.beams_.push_back({across, up, beam[0]});
    }
    fill(along_x, columns, found.across_, found.across_adjoint_, false);
    fill(along_y, rows, found.up_conjugate_, found.up_transposed_, true);
    const int across = found.across_.rows, up = found.up_conjugate_.rows;
    found.by_row_ = {rows, across}, found.grid_ = {up, across};
    found.by_pattern_ = {up, columns}, found.elements_ = {rows, columns};
    return found;
}

void SeparableBeams::fill(const std::vector<cfloat>& patterns, int length, Matrix& in_rows,
                          Matrix& in_columns, bool conjugate_rows) {
    const int count = int(patterns.size()) / length;
    in_rows = {count, length}, in_columns = {length, count};
    for (int i = 0; i < count * length; ++i) {
        const cfloat value = conjugate_rows ? std::conj(patterns[i]) : patterns[i];
        in_rows.at(i / length, i % length) = value;
        in_columns.at(i % length, i / length) = std::conj(value);
    }
}

SeparableBeams::Matrix::Matrix(int rows, int columns)
    : rows(rows), columns(columns),
      stride((columns + simd::row_multiple - 1) / simd::row_multiple * simd::row_multiple),
      values(size_t(rows) * stride) {}

void SeparableBeams::Matrix::assign_product(const Matrix& a, const Matrix& b) {
    simd::matrix_product(a.values.data(), a.stride, rows, a.columns, b.values.data(), stride,
                         values.data());
}

void SeparableBeams::measure(const cfloat* elements, cfloat* out) const {
    simd::matrix_product(elements, elements_.columns, elements_.rows, elements_.columns,
                         across_adjoint_.values.data(), by_row_.stride, by_row_.values.data());
    grid_.assign_product(up_conjugate_, by_row_);
    for (const Beam& beam : beams_)
        *out++ = std::conj(beam.factor) * grid_.at(beam.up, beam.across);
}

void SeparableBeams::sum(const cfloat* values, cfloat* elements) const {
    std::fill(grid_.values.begin(), grid_.values.end(), cfloat());
    for (const Beam& beam : beams_)
        grid_.at(beam.up, beam.across) += beam.factor * *values++;
    by_pattern_.assign_product(grid_, across_);
    elements_.assign_product(up_transposed_, by_pattern_);
    for (int row = 0; row < elements_.rows; ++row)
        elements = std::copy_n(&elements_.at(row, 0), elements_.columns, elements);
}

} // namespace gr::nfba::core

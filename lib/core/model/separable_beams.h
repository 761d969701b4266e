// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>

#include <optional>

namespace gr::nfba::core {

/// A plane's beams that are each one of a few patterns along x times one of a few along y, as any
/// DFT beams are. Applying them side by side costs N (rows + columns), not N^2.
class SeparableBeams {
public:
    /// Empty if the beams are of another kind.
    static std::optional<SeparableBeams> of(const Codebook& codebook);

    /// What each beam measures of a signal at the elements.
    void measure(const cfloat* elements, cfloat* out) const;
    /// The sum of the beams, each times its value.
    void sum(const cfloat* values, cfloat* elements) const;

private:
    struct Beam {
        int across, up;
        cfloat factor;
    };

    /// Its rows are padded with zeros for `simd::matrix_product`.
    struct Matrix {
        Matrix(int rows = 0, int columns = 0);
        cfloat& at(int row, int column) { return values[row * stride + column]; }
        void assign_product(const Matrix& a, const Matrix& b);

        int rows, columns, stride;
        std::vector<cfloat> values;
    };
    /// A matrix with a pattern in each row, and its adjoint.
    static void fill(const std::vector<cfloat>& patterns, int length, Matrix& in_rows,
                     Matrix& in_columns, bool conjugate_rows);

    std::vector<Beam> beams_;
    Matrix across_, across_adjoint_, up_conjugate_, up_transposed_;
    mutable Matrix by_row_, grid_, by_pattern_, elements_;
};

} // namespace gr::nfba::core

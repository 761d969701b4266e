// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/cell_list.h"

namespace gr::nfba::core {

/// The cells of a plane. A wave bends by u (1 - theta^2) along x, u (1 - theta_y^2) along y and
/// -u theta theta_y between them, and cells that bend alike share a chirp and one 2-D FFT.
class Chirps : public CellList {
public:
    Chirps(const Settings& settings, const Space& array);

    int count() const { return int(bends_.size()); }
    /// The greatest 1 / r of any cell.
    double nearest_u() const { return nearest_u_; }
    /// Of the FFT.
    int columns() const { return columns_; }
    int rows() const { return rows_; }
    /// Writes the conjugate of a chirp, with unit norm, in rows that lie `stride` apart.
    void dechirp(int chirp, int stride, cfloat* out) const;

    /// Calls take(cell, bin) for each cell of a chirp.
    template <class Take>
    void for_cells(int chirp, Take take) const {
        for (size_t cell = firsts_[chirp]; cell < firsts_[chirp + 1]; ++cell)
            take(cell, bins_[cell]);
    }

private:
    Array array_;
    int columns_, rows_;
    double nearest_u_;
    std::vector<Xyz> bends_;
    std::vector<size_t> firsts_;
    std::vector<int> bins_;
};

} // namespace gr::nfba::core

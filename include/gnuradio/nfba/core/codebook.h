// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

#include <memory>
#include <vector>

namespace gr::nfba::core {

inline constexpr int max_beams = 65536;
inline constexpr size_t max_codebook_entries = size_t{1} << 25;

/// The beams of a sweep, in the order measured. Beam w measures y = w^H h. Cheap to copy.
class Codebook {
public:
    /// The array's N DFT beams as its phase shifters set them. No matrix is stored.
    explicit Codebook(const Array& array);
    /// Any beams, row by row, exactly as applied. Each must have unit norm.
    Codebook(const Array& array, std::vector<cfloat> rows);

    const Array& array() const { return array_; }
    int beams() const { return beams_; }
    /// Writes the N weights of one beam.
    void beam(int index, cfloat* out) const;

    /// For each beam, the DFT beam that it stands for; empty if any is no DFT beam, or repeats,
    /// and for scattered elements.
    const std::vector<int>& dft_indices() const { return dft_indices_; }
    /// True for all N exact DFT beams of a half-wave array, in order: a unitary transform.
    bool unitary_dft() const { return orthogonal_ && array_.half_wave(); }
    /// True for that same matrix at any spacing.
    bool orthogonal() const { return orthogonal_; }

private:
    void match_dft_beams();
    void match_planar_beams();
    bool is_orthogonal() const;

    Array array_;
    /// The array whose DFT beams these are: itself, or a line for scattered elements.
    Array grid_;
    int beams_;
    std::shared_ptr<const std::vector<cfloat>> rows_;
    std::vector<int> dft_indices_;
    bool orthogonal_ = false;
};

} // namespace gr::nfba::core

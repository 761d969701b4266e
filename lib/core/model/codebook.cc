// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/codebook.h>
#include <gnuradio/nfba/core/require.h>

#include "simd/vectors.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::nfba::core {

Codebook::Codebook(const Array& array)
    : array_(array), beams_(array.elements()), dft_indices_(beams_),
      orthogonal_(array.half_wave() && array.phase_bits() == 0) {
    std::iota(dft_indices_.begin(), dft_indices_.end(), 0);
}

Codebook::Codebook(const Array& array, std::vector<cfloat> rows)
    : array_(array), beams_(int(rows.size() / array.elements())) {
    const size_t elements = array.elements();
    require(rows.size() % elements == 0, "codebook must have ", elements, " weights a beam");
    require(rows.size() <= max_codebook_entries, "codebook must hold at most ",
            max_codebook_entries, " weights, not ", rows.size());
    require(beams_ >= 1 && beams_ <= max_beams, "codebook must have from 1 to ", max_beams,
            " beams, not ", beams_);
    for (int m = 0; m < beams_; ++m) {
        const float norm = std::sqrt(simd::energy(&rows[m * elements], int(elements)));
        require(std::abs(norm - 1) < 0.01,
                "codebook beams must be finite with unit norm, but beam ", m, " has norm ", norm);
    }
    rows_ = std::make_shared<const std::vector<cfloat>>(std::move(rows));
    match_dft_beams();
    orthogonal_ = is_orthogonal();
}

bool Codebook::is_orthogonal() const {
    const int elements = array_.elements();
    const Array half_wave(elements, array_.frequency());
    std::vector<cfloat> ideal(elements);
    for (int m = 0; m < beams_ && beams_ == elements; ++m) {
        half_wave.steering(half_wave.dft_theta(m), INFINITY, ideal.data());
        if (simd::dot(ideal.data(), &(*rows_)[size_t(m) * elements], elements).real() <= 1 - 2e-6f)
            return false;
    }
    return beams_ == elements;
}

void Codebook::beam(int index, cfloat* out) const {
    require(index >= 0 && index < beams_, "beam must be from 0 to ", beams_ - 1, ", not ", index);
    if (rows_)
        std::copy_n(&(*rows_)[size_t(index) * array_.elements()], array_.elements(), out);
    else
        array_.focus(array_.dft_theta(index), INFINITY, out);
}

void Codebook::match_dft_beams() {
    const int elements = array_.elements();
    std::vector<cfloat> ideal(elements);
    std::vector<bool> taken(elements);
    const auto overlap = [&](int row, int index) {
        array_.steering(array_.dft_theta(index), INFINITY, ideal.data());
        return simd::dot(ideal.data(), &(*rows_)[size_t(row) * elements], elements);
    };
    // Two-bit phases keep 0.9 of a beam, and one-bit phases 0.64.
    const float least_match = array_.phase_bits() == 1 ? 0.6f : 0.85f;
    for (int row = 0, next = 0; row < beams_; ++row) {
        int best = 0;
        float best_match = 0;
        for (int step = 0; step < elements && best_match < 0.9999f; ++step) {
            const int index = (next + step) % elements;
            const float match = taken[index] ? 0 : std::abs(overlap(row, index));
            if (match > best_match + 1e-4f)
                best = index, best_match = match;
            if (array_.pitch() > 0.9 && best_match > least_match)
                break; // Beams this far apart cannot both match.
        }
        if (best_match < least_match) {
            dft_indices_.clear();
            return;
        }
        taken[best] = true;
        dft_indices_.push_back(best);
        next = best + 1;
    }
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/codebook.h>
#include <gnuradio/nfba/core/require.h>

#include "model/space.h"
#include "simd/vectors.h"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace gr::nfba::core {

namespace {

/// The same rows and columns at half-wave spacing, where the DFT beams are orthogonal.
Array half_wave_twin(const Array& array, int phase_bits) {
    const double spacing = array.wavelength() / 2;
    return Array::planar(array.columns(), array.rows(), array.frequency(), spacing, spacing,
                         array.speed(), phase_bits);
}

Array grid_of(const Array& array) {
    return array.layout() == Layout::scattered ? half_wave_twin(array, array.phase_bits()) : array;
}

/// The corner beams of a plane point at no real direction, but complete the set.
Point dft_point(const Array& array, int index) {
    return {array.dft_theta(index % array.columns()), 0,
            array.dft_theta_y(index / array.columns())};
}

/// Two-bit phases keep 0.9 of a beam, and one-bit phases 0.64.
float least_match(const Array& array) { return array.phase_bits() == 1 ? 0.6f : 0.85f; }

} // namespace

Codebook::Codebook(const Array& array)
    : array_(array), grid_(grid_of(array)), beams_(array.elements()),
      dft_indices_(array.layout() == Layout::scattered ? 0 : beams_),
      orthogonal_(array.half_wave() && array.phase_bits() == 0) {
    std::iota(dft_indices_.begin(), dft_indices_.end(), 0);
}

Codebook::Codebook(const Array& array, std::vector<cfloat> rows)
    : array_(array), grid_(grid_of(array)), beams_(int(rows.size() / array.elements())) {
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
    if (array.layout() == Layout::line)
        match_dft_beams();
    else if (array.layout() == Layout::plane)
        match_planar_beams();
    orthogonal_ = is_orthogonal();
}

bool Codebook::is_orthogonal() const {
    const int elements = array_.elements();
    const Array half_wave = half_wave_twin(array_, 0);
    std::vector<cfloat> ideal(elements);
    for (int m = 0; m < beams_ && beams_ == elements; ++m) {
        write_wave(half_wave, dft_point(half_wave, m), ideal.data());
        if (simd::dot(ideal.data(), &(*rows_)[size_t(m) * elements], elements).real() <= 1 - 1e-5f)
            return false;
    }
    return beams_ == elements;
}

void Codebook::beam(int index, cfloat* out) const {
    require(index >= 0 && index < beams_, "beam must be from 0 to ", beams_ - 1, ", not ", index);
    if (rows_)
        std::copy_n(&(*rows_)[size_t(index) * array_.elements()], array_.elements(), out);
    else
        write_beam(grid_, dft_point(grid_, index), out);
}

void Codebook::match_dft_beams() {
    const int elements = array_.elements();
    std::vector<cfloat> ideal(elements);
    std::vector<bool> taken(elements);
    const auto overlap = [&](int row, int index) {
        array_.steering(array_.dft_theta(index), INFINITY, ideal.data());
        return simd::dot(ideal.data(), &(*rows_)[size_t(row) * elements], elements);
    };
    const float least = least_match(array_);
    for (int row = 0, next = 0; row < beams_; ++row) {
        int best = 0;
        float best_match = 0;
        for (int step = 0; step < elements && best_match < 0.9999f; ++step) {
            const int index = (next + step) % elements;
            const float match = taken[index] ? 0 : std::abs(overlap(row, index));
            if (match > best_match + 1e-4f)
                best = index, best_match = match;
            if (array_.pitch() > 0.9 && best_match > least)
                break; // Beams this far apart cannot both match.
        }
        if (best_match < least) {
            dft_indices_.clear();
            return;
        }
        taken[best] = true;
        dft_indices_.push_back(best);
        next = best + 1;
    }
}

// The steps of phase along a row and along a column name the beam, up to its grating lobes.
void Codebook::match_planar_beams() {
    const int columns = array_.columns(), rows = array_.rows(), elements = array_.elements();
    std::vector<cfloat> ideal(elements);
    std::vector<bool> taken(elements);
    for (int m = 0; m < beams_; ++m) {
        const cfloat* beam = &(*rows_)[size_t(m) * elements];
        cfloat across;
        for (int at = 0; at < elements; at += columns)
            across += simd::dot(beam + at, beam + at + 1, columns - 1);
        const cfloat up = simd::dot(beam, beam + columns, elements - columns);
        const auto place = [](cfloat step, int count, double pitch, int lobe) {
            return int(
                std::lround(((std::arg(step) / pi + 2 * lobe) / pitch * count + count - 1) / 2));
        };
        const auto matches = [&](int column, int row) {
            const int index = row * columns + column;
            if (column < 0 || column >= columns || row < 0 || row >= rows || taken[index])
                return false;
            write_wave(array_, dft_point(array_, index), ideal.data());
            if (std::abs(simd::dot(ideal.data(), beam, elements)) < least_match(array_))
                return false;
            taken[index] = true;
            dft_indices_.push_back(index);
            return true;
        };
        const int next = dft_indices_.empty() ? 0 : dft_indices_.back() + 1;
        const bool distinct = std::min(array_.pitch(), array_.row_pitch()) > 0.9;
        bool found = distinct && matches(next % columns, next / columns);
        for (int lobes = 4; lobes < 13 && !found; ++lobes)
            found = matches(place(across, columns, array_.pitch(), lobes % 3 - 1),
                            place(up, rows, array_.row_pitch(), lobes % 9 / 3 - 1));
        if (!found)
            return dft_indices_.clear();
    }
}

} // namespace gr::nfba::core

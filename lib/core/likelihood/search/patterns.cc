// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/patterns.h"

#include "simd/search.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

constexpr size_t max_table_entries = size_t{1} << 26;

int bins_for(const Settings& settings, const Directions& directions) {
    return Fft::fast_size((directions.known() ? 4 : 2) * settings.array().elements());
}

} // namespace

bool Patterns::feasible(const Settings& settings, const Directions& directions) {
    return directions.known() || Grid::coherent_rings(settings).size() *
                                         bins_for(settings, directions) *
                                         settings.codebook.beams() <=
                                     max_table_entries;
}

Patterns::Patterns(const Settings& settings, const Directions& directions)
    : array_(settings.array()), beams_(settings.codebook.beams()),
      fft_(bins_for(settings, directions)),
      grid_(settings, (directions.known() ? Grid::amplitude_rings : Grid::coherent_rings)(settings),
            fft_.size()),
      transformed_(fft_.size()) {
    if (directions.known())
        make_spectra(directions);
    else
        make_table(settings);
}

// Patterns are real and even, and so are their spectra: one complex FFT serves two rings.
void Patterns::make_spectra(const Directions& directions) {
    const int bins = fft_.size();
    for (const double turns : directions.turns())
        beam_bins_.push_back(int(std::lround((turns - std::floor(turns)) * bins)) % bins);
    spectra_.resize((grid_.rings().size() + 1) / 2 * bins);
    std::vector<cfloat> squared(spectra_.size());
    std::vector<float> power(bins);
    for (size_t q = 0; q < grid_.rings().size(); ++q) {
        std::fill_n(fft_.in(), bins, cfloat());
        grid_.dechirp(grid_.rings()[q], fft_.in());
        simd::power(fft_.run(), 1 / std::sqrt(float(array_.elements())), bins, power.data());
        for (auto* spectra : {&spectra_, &squared}) {
            for (int i = 0; i < bins; ++i)
                fft_.in()[i] = spectra == &squared ? power[i] : std::sqrt(power[i]);
            const cfloat part = (q % 2 ? cfloat(0, 1) : cfloat(1)) / float(bins);
            simd::add_scaled(fft_.run(), part, bins, &(*spectra)[q / 2 * bins]);
        }
    }
    correlate(std::vector<float>(beams_, 1).data(), squared, grid_.coverage.data());
    for (float& coverage : grid_.coverage)
        coverage = std::max(coverage, 0.f);
}

void Patterns::make_table(const Settings& settings) {
    const int bins = fft_.size(), elements = array_.elements();
    table_.resize(grid_.size() * beams_);
    std::fill(grid_.coverage.begin(), grid_.coverage.end(), 0.f);
    std::vector<cfloat> beam(elements), dechirp(elements);
    for (size_t q = 0; q < grid_.rings().size(); ++q) {
        grid_.dechirp(grid_.rings()[q], dechirp.data());
        for (int m = 0; m < beams_; ++m) {
            settings.codebook.beam(m, beam.data());
            simd::multiply(beam.data(), dechirp.data(), elements, fft_.in());
            float* row = &table_[m * grid_.size() + q * bins];
            simd::power(fft_.run(), 1, bins, row);
            simd::accumulate(row, 1, bins, &grid_.coverage[q * bins]);
            std::transform(row, row + bins, row, [](float power) { return std::sqrt(power); });
        }
    }
}

void Patterns::correlate(const float* values, const std::vector<cfloat>& spectra, float* out) {
    const int bins = fft_.size();
    std::fill_n(fft_.in(), bins, cfloat());
    // Placing the values backwards undoes the reversal that two forward transforms make.
    for (int m = 0; m < beams_; ++m)
        fft_.in()[(bins - beam_bins_[m]) % bins] += values[m];
    std::copy_n(fft_.run(), bins, transformed_.begin());
    const size_t rings = grid_.rings().size();
    for (size_t q = 0; q < rings; q += 2) {
        simd::multiply(transformed_.data(), &spectra[q / 2 * bins], bins, fft_.in());
        const cfloat* pair = fft_.run();
        for (int i = 0; i < bins; ++i)
            out[q * bins + i] = pair[i].real();
        for (int i = 0; q + 1 < rings && i < bins; ++i)
            out[(q + 1) * bins + i] = pair[i].imag();
    }
}

float Patterns::scan(const float* values) {
    float* power = grid_.power.data();
    const int cells = int(grid_.size());
    if (table_.empty()) {
        correlate(values, spectra_, power);
    } else {
        std::fill_n(power, cells, 0.f);
        for (int m = 0; m < beams_; ++m)
            simd::accumulate(&table_[m * grid_.size()], values[m], cells, power);
    }
    const float floor = 0.02f * std::min(1.f, float(beams_) / float(array_.elements()));
    return simd::explained_power(grid_.coverage.data(), floor, cells, power);
}

Point Patterns::point(const Cell& cell) const {
    if (!table_.empty())
        return grid_.point(cell);
    const double half = array_.aperture() / 2, theta = grid_.theta(cell.bin);
    const double spread = grid_.rings()[cell.ring].curvature * half;
    if (std::abs(theta) + spread > 0.995)
        return grid_.point(cell);
    // Triangulate from the directions at the two ends of the array.
    const auto tangent = [](double sine) { return sine / std::sqrt(1 - sine * sine); };
    const double first = tangent(theta + spread), last = tangent(theta - spread);
    const double out = 2 * half / (first - last), along = out * first - half;
    const double range = std::hypot(out, along);
    return keep_physical(array_, {along / range, 1 / range});
}

} // namespace gr::nfba::core

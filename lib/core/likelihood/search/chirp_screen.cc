// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/chirp_screen.h"

#include "simd/vectors.h"

#include <map>

namespace gr::nfba::core {
namespace {

/// The nearest wave bends by at most this at a part's edge, in radians. Half of it is removed, and
/// the other half costs 16 % of the power.
constexpr double most_bend = 2;

int parts_along(const Array& array, int count, double spacing, double nearest_u) {
    const double length = std::sqrt(8 * most_bend / (array.wavenumber() * nearest_u));
    return std::clamp(int(std::ceil(count * spacing / length)), 1, count);
}

int bins_for(int count, int parts) { return Fft::fast_size(2 * ((count + parts - 1) / parts)); }

} // namespace

ChirpScreen::ChirpScreen(const Space& array, const Chirps& chirps)
    : array_columns_(array.columns()),
      across_(parts_along(array, array.columns(), array.spacing(), chirps.nearest_u())),
      up_(parts_along(array, array.rows(), array.row_spacing(), chirps.nearest_u())),
      columns_(bins_for(array.columns(), across_)), rows_(bins_for(array.rows(), up_)),
      fft_(columns_, rows_), power_(size_t(across_) * up_ * fft_.size()), bounds_(chirps.count()) {
    for (int i = 0; i < across_ * up_; ++i) {
        const auto cut = [](int index, int count, int parts) {
            return std::pair(index * count / parts,
                             (index + 1) * count / parts - index * count / parts);
        };
        const auto [column, columns] = cut(i % across_, array.columns(), across_);
        const auto [row, rows] = cut(i / across_, array.rows(), up_);
        const int first = row * array_columns_ + column;
        const Xyz centre{array.offsets(0)[first] + (columns - 1) * array.spacing() / 2,
                         array.offsets(1)[first] + (rows - 1) * array.row_spacing() / 2, 0};
        parts_.push_back({first, columns, rows, centre});
        for (int n = 0; n < columns * rows; ++n) {
            const int element = first + n / columns * array_columns_ + n % columns;
            const double square = std::pow(array.offsets(0)[element] - centre[0], 2) +
                                  std::pow(array.offsets(1)[element] - centre[1], 2);
            dechirps_.emplace_back(
                std::polar(1 / std::sqrt(columns * rows),
                           array.wavenumber() * square * chirps.nearest_u() / 4));
        }
    }
    for (int q = 0; q < chirps.count() && useful(); ++q) {
        std::map<std::pair<int, int>, std::vector<Point>> sites;
        chirps.for_cells(q, [&](size_t cell, int bin) {
            sites[{bin % chirps.columns() * columns_ / chirps.columns(),
                   bin / chirps.columns() * rows_ / chirps.rows()}]
                .push_back(chirps.point(cell));
        });
        for (const auto& site : sites)
            add_site(array, site.second);
        ends_.push_back(bins_.size());
    }
}

void ChirpScreen::add_site(const Space& array, const std::vector<Point>& cells) {
    const auto bin = [&](const Part& part, double Point::*sine, double pitch, int bins) {
        // The mean is taken of the phase steps, since a site may hold aliases.
        std::complex<double> steps;
        for (const Point cell : cells)
            steps += std::polar(1.0, pi * pitch * (seen_from(cell, part.centre).*sine));
        return (int(std::lround(std::arg(steps) / (2 * pi) * bins)) + bins) % bins;
    };
    int first = 0;
    for (const Part& part : parts_) {
        bins_.push_back(first + bin(part, &Point::theta_y, array.row_pitch(), rows_) * columns_ +
                        bin(part, &Point::theta, array.pitch(), columns_));
        first += fft_.size();
    }
}

const std::vector<float>& ChirpScreen::bounds(const cfloat* elements) {
    const cfloat* dechirp = dechirps_.data();
    float* power = power_.data();
    for (const Part& part : parts_) {
        std::fill_n(fft_.in(), fft_.size(), cfloat());
        for (int row = 0; row < part.rows; ++row, dechirp += part.columns)
            simd::multiply(elements + part.first + row * array_columns_, dechirp, part.columns,
                           fft_.in() + row * columns_);
        simd::power(fft_.run(), 1, fft_.size(), power);
        power += fft_.size();
    }
    for (size_t q = 0, at = 0; q < bounds_.size(); ++q) {
        float most = 0;
        while (at < ends_[q]) {
            float sum = 0;
            for (const size_t end = at + parts_.size(); at < end; ++at)
                sum += power_[bins_[at]];
            most = sum > most ? sum : most;
        }
        // The bend, a site's size and the rounding to bins cost no more than a cell does.
        bounds_[q] = most / CellList::kept;
    }
    return bounds_;
}

} // namespace gr::nfba::core

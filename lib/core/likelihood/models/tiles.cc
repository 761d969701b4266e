// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/tiles.h"

#include "likelihood/outline.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A prior: one array in thirty has tiles out of phase, in one of about five ways.
constexpr double log_odds_of_one_piece = 5;
/// With fewer elements in a tile, a white rest says the same.
constexpr int least_tile = 4;
/// Of tiles, on either side of a plane.
constexpr int most_rows = 4;
/// Tiles that add less than this share to the first path are left to the rest.
constexpr double least_gain = 0.1;

} // namespace

Tiles::Tiles(Sensing& sensing, Paths& paths)
    : sensing_(sensing), paths_(paths), data_(sensing.capacity()),
      elements_(sensing.array().elements()), light_(elements_.size()) {
    const int elements = sensing.array().elements();
    for (auto& vector : model_)
        vector.resize(elements);
    // The fit is to the elements' signals, which only orthogonal or plane-wave beams give back.
    if (!sensing.unitary() && !sensing.directions().known())
        return;
    const auto [along, across] = outline(sensing.array());
    for (int rows = 1; rows <= (across.empty() ? 1 : most_rows); ++rows)
        for (int columns = 1; columns <= (across.empty() ? most_tiles : most_rows); ++columns) {
            const int count = columns * rows;
            const bool unlikely = elements % count && count > most_tiles / 2 && count < most_tiles;
            if (count == 1 || count > elements / least_tile || unlikely)
                continue;
            Tiling tiling{count, {}};
            std::array<int, most_tiles> sizes{};
            for (int n = 0; n < elements; ++n) {
                tiling.tile.push_back(int(along[n] * columns) +
                                      (rows > 1 ? int(across[n] * rows) * columns : 0));
                ++sizes[tiling.tile.back()];
            }
            if (*std::min_element(sizes.begin(), sizes.begin() + count) > 0)
                tilings_.push_back(std::move(tiling));
        }
}

// Each tile's gain is solved for, and takes up the mean of the slopes over that tile.
PathFit Tiles::fit(const Tiling& tiling, Point point) {
    const int elements = int(elements_.size());
    const simd::Model wave = sensing_.on_elements(point);
    const int vectors = 1 + sensing_.array().coordinates();
    const cfloat* const parts[] = {elements_.data(), wave.slope[0], wave.slope[1], wave.slope[2]};
    std::array<std::array<cfloat, 4>, most_tiles> sums{};
    std::array<float, most_tiles> sizes{};
    for (int n = 0; n < elements; ++n) {
        sizes[tiling.tile[n]] += 1 / float(elements);
        for (int i = 0; i < vectors; ++i)
            sums[tiling.tile[n]][i] += std::conj(wave.value[n]) * parts[i][n];
    }
    float power = 1e-30f;
    for (int t = 0; t < tiling.count; ++t) {
        for (cfloat& sum : sums[t])
            sum /= sizes[t];
        power += sizes[t] * std::norm(sums[t][0]);
    }
    const float scale = 1 / std::sqrt(power);
    for (int n = 0; n < elements; ++n) {
        const auto& means = sums[tiling.tile[n]];
        light_[n] = means[0] * scale;
        model_[0][n] = wave.value[n] * light_[n];
        for (int i = 1; i < vectors; ++i)
            model_[i][n] = (parts[i][n] - wave.value[n] * means[i]) * light_[n];
    }
    return fit_at(point,
                  {model_[0].data(),
                   {model_[1].data(), model_[2].data(), vectors > 3 ? model_[3].data() : nullptr},
                   elements},
                  elements_.data());
}

void Tiles::explain(const Sweep& sweep, const Posterior& steady, Posterior& out) {
    out.reset(Method::multipath);
    sensing_.to_fit_space(sweep.values, data_.data());
    sensing_.back_project(data_.data(), elements_.data());
    const double unit =
        sweep.energy / (simd::energy(elements_.data(), int(elements_.size())) + 1e-30);
    const double whole = unit * std::norm(simd::dot(sensing_.wave(steady.focus), elements_.data(),
                                                    int(elements_.size())));
    const Tiling* chosen = nullptr;
    Pursuit::Start best;
    double most = 0;
    const auto left = [&](double explained) {
        return std::max(sweep.energy - explained, least_residual * sweep.energy);
    };
    for (const Tiling& tiling : tilings_) {
        // Tiles bend the fit of one path, so the curvature also starts from that of a far user.
        for (const double share : {1.0, 0.0}) {
            const auto at = [&](Point point) { return fit(tiling, point); };
            Point start = steady.focus;
            start.u *= share;
            const PathFit found = climb(sensing_.array(), at, sensing_.array().keep(start),
                                        0.05 * steady.quiet, 6, tiling.count);
            const double explained = unit * found.explained, noise = left(explained) / sweep.count;
            const double cost =
                log_odds_of_one_piece +
                (tiling.count - 1) * std::log(1 + explained / (tiling.count * noise));
            const double gain = sweep.count * std::log(left(whole) / left(explained)) - cost;
            if (gain > most && explained > (1 + least_gain) * whole)
                most = gain, chosen = &tiling, best = {found, light_.data(), cost};
        }
    }
    if (!chosen)
        return;
    fit(*chosen, best.path.point);
    best.path.curvature = best.path.curvature * unit;
    paths_.explain(sweep, best, steady, out);
}

} // namespace gr::nfba::core

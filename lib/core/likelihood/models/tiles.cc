// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/tiles.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A prior: one array in thirty has tiles out of phase, in one of about five ways.
constexpr double log_odds_of_one_piece = 5;
/// With fewer elements in a tile, a white rest says the same.
constexpr int least_tile = 4;
/// Tiles that add less than this share to the first path are left to the rest.
constexpr double least_gain = 0.1;

} // namespace

Tiles::Tiles(Sensing& sensing, Paths& paths)
    : sensing_(sensing), paths_(paths), data_(sensing.capacity()),
      elements_(sensing.array().elements()), light_(elements_.size()) {
    const int elements = sensing.array().elements();
    for (auto& vector : model_)
        vector.resize(elements);
    // The fit is to the elements' signals, which only plane-wave beams give back.
    for (int count = 2;
         count <= std::min(most_tiles, elements / least_tile) && sensing.directions().known();
         ++count) {
        if (elements % count && count > most_tiles / 2 && count < most_tiles)
            continue;
        tilings_.push_back({count, {}});
        for (int n = 0; n < elements; ++n)
            tilings_.back().tile.push_back(n * count / elements);
    }
}

// Each tile's gain is solved for, and takes up the mean of the slopes over that tile.
Fit Tiles::fit(const Tiling& tiling, Point point) {
    const int elements = int(elements_.size());
    const simd::Model wave = sensing_.on_part(point, elements);
    const cfloat* const parts[] = {elements_.data(), wave.slope[0], wave.slope[1]};
    std::array<std::array<cfloat, 3>, most_tiles> sums{};
    std::array<float, most_tiles> sizes{};
    for (int n = 0; n < elements; ++n) {
        sizes[tiling.tile[n]] += 1 / float(elements);
        for (int i = 0; i < 3; ++i)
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
        for (int i = 1; i < 3; ++i)
            model_[i][n] = (parts[i][n] - wave.value[n] * means[i]) * light_[n];
    }
    return fit_at(point, {model_[0].data(), {model_[1].data(), model_[2].data()}, elements},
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
            const Fit found =
                climb(sensing_.array(), at, {steady.focus.theta, steady.focus.u * share},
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

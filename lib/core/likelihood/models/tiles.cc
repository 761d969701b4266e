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
/// A fit ends within this many noise powers of its peak, a third of a standard error away.
constexpr double resolution = 0.05;

} // namespace

Tiles::Tiles(Sensing& sensing, Paths& paths)
    : sensing_(sensing), paths_(paths), data_(sensing.capacity()),
      elements_(sensing.array().elements()), light_(elements_.size()) {
    const int elements = sensing.array().elements();

    // The fit is to the elements' signals, which only orthogonal or plane-wave beams give back.
    if (!sensing.unitary() && !sensing.directions().known())
        return;
    const bool line = outline(sensing.array())[1].empty();
    for (int rows = 1; rows <= (line ? 1 : most_rows); ++rows)
        for (int columns = 1; columns <= (line ? most_tiles : most_rows); ++columns) {
            const int count = columns * rows;
            const bool unlikely = elements % count && count > most_tiles / 2 && count < most_tiles;
            if (count == 1 || count > elements / least_tile || unlikely)
                continue;
            if (Tiling tiling = cut(sensing.array(), columns, rows); !tiling.empty())
                tilings_.push_back(std::move(tiling));
        }
}

/// Empty if some tile would hold no element.
Tiles::Tiling Tiles::cut(const Array& array, int columns, int rows) {
    const auto [along, across] = outline(array);
    std::vector<std::vector<int>> members(columns * rows);
    for (int n = 0; n < array.elements(); ++n)
        members[int(along[n] * columns) + (rows > 1 ? int(across[n] * rows) * columns : 0)]
            .push_back(n);
    Tiling tiling;
    for (const auto& elements : members) {
        if (elements.empty())
            return {};
        Tile& tile = tiling.emplace_back(Tile{elements.front(), elements.back() + 1, {}});
        if (size_t(tile.end - tile.first) == elements.size())
            continue;
        tile.mask.resize(tile.end - tile.first);
        for (const int n : elements)
            tile.mask[n - tile.first] = 1;
    }
    return tiling;
}

// Each tile is a fit of its own, with its own gain, and they share only the position.
PathFit Tiles::fit(const Tiling& tiling, Point point) {
    PathFit sum{point, {}, 0, 1, {}, {}};
    gains_.clear();
    for (const auto& [first, end, mask] : tiling) {
        const simd::LitSpan span{first, end, mask.empty() ? nullptr : mask.data()};
        const PathFit part = fit_at(point, sensing_.array().gram(point, span, elements_.data()));
        sum.explained += part.explained, sum.curvature = sum.curvature + part.curvature;
        for (int i = 0; i < 3; ++i)
            sum.gradient[i] += part.gradient[i];
        gains_.push_back(part.amplitude);
    }
    sum.amplitude = float(std::sqrt(sum.explained));
    return sum;
}

/// With a mean power of 1.
void Tiles::write_light(const Tiling& tiling) {
    const cfloat* gain = gains_.begin();
    for (const auto& [first, end, mask] : tiling) {
        for (int n = first; n < end; ++n)
            if (mask.empty() || mask[n - first] != cfloat())
                light_[n] = *gain;
        ++gain;
    }
    const int elements = int(light_.size());
    const float scale =
        std::sqrt(float(elements) / (simd::energy(light_.data(), elements) + 1e-30f));
    for (cfloat& value : light_)
        value *= scale;
}

/// The most that the first path could hold, if tiles had spread it over its neighbouring beams.
double Tiles::energy_near(const Sweep& sweep, const Posterior& steady) const {
    const Directions& directions = sensing_.directions();
    if (!directions.known())
        return INFINITY;
    const double reach = directions.reach(steady.focus) + most_tiles;
    double energy = 0, count = 0;
    for (int m = 0; m < sensing_.beams(); ++m)
        if (directions.distance(m, steady.focus) < reach)
            energy += std::norm(sweep.values[m]), ++count;
    return energy - std::max(count - 2 * std::sqrt(count), 0.0) * steady.quiet;
}

void Tiles::explain(const Sweep& sweep, const Posterior& steady, Posterior& out) {
    out.reset(Method::multipath);
    sensing_.to_fit_space(sweep.values, data_.data());
    sensing_.back_project(data_.data(), elements_.data());
    const double unit =
        sweep.energy / (simd::energy(elements_.data(), int(elements_.size())) + 1e-30);
    const double whole = unit * std::norm(simd::dot(sensing_.wave(steady.focus), elements_.data(),
                                                    int(elements_.size())));
    if (energy_near(sweep, steady) < (1 + least_gain) * whole)
        return;
    const Tiling* chosen = nullptr;
    Pursuit::Start best;
    double most = 0;
    const auto left = [&](double explained) {
        return std::max(sweep.energy - explained, least_residual * sweep.energy);
    };
    for (const Tiling& tiling : tilings_) {
        const int count = int(tiling.size());
        const auto cost_of = [&](double explained) {
            const double noise = left(explained) / sweep.count;
            return log_odds_of_one_piece + (count - 1) * std::log(1 + explained / (count * noise));
        };
        // Tiles bend the fit of one path, so the curvature also starts from that of a far user.
        for (const double share : {1.0, 0.0}) {
            const auto at = [&](Point point) { return fit(tiling, point); };
            Point start = steady.focus;
            start.u *= share;
            const double least = std::max(
                (1 + least_gain) * whole,
                sweep.energy - left(whole) * std::exp(-(most + cost_of(whole)) / sweep.count));
            const PathFit found = climb(sensing_.array(), at, sensing_.array().keep(start),
                                        {resolution * steady.quiet, 6, least / unit}, count);
            const double explained = unit * found.explained, cost = cost_of(explained);
            const double gain = sweep.count * std::log(left(whole) / left(explained)) - cost;
            if (gain > most && explained > (1 + least_gain) * whole)
                most = gain, chosen = &tiling, best = {found, light_.data(), cost};
        }
    }
    if (!chosen)
        return;
    best.path = climb(
        sensing_.array(), [&](Point point) { return fit(*chosen, point); }, best.path.point,
        {resolution * steady.quiet, 3}, double(chosen->size()));
    if (sweep.hopeless(unit * best.path.explained, best.cost))
        return;
    fit(*chosen, best.path.point);
    write_light(*chosen);
    best.path.curvature = best.path.curvature * unit;
    paths_.explain(sweep, best, steady, out);
}

} // namespace gr::nfba::core

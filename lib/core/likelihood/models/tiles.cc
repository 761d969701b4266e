// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/measurement/outline.h"
#include "likelihood/models/lost_phase.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// With fewer elements in a tile, a white rest says the same.
constexpr int least_tile = 4;
/// Of tiles, on either side of a plane.
constexpr int most_rows = 4;
/// Tiles that add less than this share to the first path are left to the rest.
constexpr double least_gain = 2 * notable;

} // namespace

/// The array is made of equal tiles, and each has a gain and a phase of its own.
class Tiles : public Hypothesis {
public:
    // There are about five usual ways to cut an array.
    explicit Tiles(Tools& tools)
        : Hypothesis(log_prior_of_defect - std::log(5)), tools_(tools), sensing_(tools.sensing),
          data_(sensing_.capacity()), elements_(sensing_.array().elements()),
          light_(elements_.size()) {
        const int elements = sensing_.array().elements();

        // The fit is to the elements' signals, which only orthogonal or plane-wave beams give back.
        if (!sensing_.unitary() && !sensing_.directions().known())
            return;
        const bool line = outline(sensing_.array())[1].empty();
        for (int rows = 1; rows <= (line ? 1 : most_rows); ++rows)
            for (int columns = 1; columns <= (line ? most_tiles : most_rows); ++columns) {
                const int count = columns * rows;
                const bool unlikely =
                    elements % count && count > most_tiles / 2 && count < most_tiles;
                if (count == 1 || count > elements / least_tile || unlikely)
                    continue;
                if (Tiling tiling = cut(sensing_.array(), columns, rows); !tiling.empty())
                    tilings_.push_back(std::move(tiling));
            }
    }

    bool applies(const Sweep& sweep) const override {
        return uses_phase(tools_, sweep) && tools_.settings.method != Method::ml &&
               !sensing_.probes();
    }
    double bound(const Sweep&, Accounts& others) override {
        const Posterior& steady = others.of<Steady>();
        return steady.detected && !steady.plain ? INFINITY : -INFINITY;
    }
    /// Gives up early unless tiles explain much more than the steady fit's first path.
    void fit(const Sweep& given, Accounts& others, Posterior& out) override {
        const Posterior& steady = others.of<Steady>();
        const Sweep sweep = against_magnitudes(given, others.if_it_matters<OneMagnitude>());
        sensing_.to_fit_space(sweep.values, data_.data());
        sensing_.back_project(data_.data(), elements_.data());
        const double unit =
            sweep.energy / (simd::energy(elements_.data(), int(elements_.size())) + 1e-30);
        const double whole = unit * std::norm(simd::dot(sensing_.wave(steady.focus),
                                                        elements_.data(), int(elements_.size())));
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
                return -log_prior + (count - 1) * std::log(1 + explained / (count * noise));
            };
            const double least = std::max(
                (1 + least_gain) * whole,
                sweep.energy - left(whole) * std::exp(-(most + cost_of(whole)) / sweep.count));
            const PathFit found = climb(
                sensing_.array(), [&](Point point) { return fit(tiling, point); },
                sensing_.array().keep(steady.focus), {resolution * steady.quiet, 6, least / unit},
                count);
            const double explained = unit * found.explained, cost = cost_of(explained);
            const double gain = sweep.count * std::log(left(whole) / left(explained)) - cost;
            if (gain > most && explained > (1 + least_gain) * whole)
                most = gain, chosen = &tiling, best = {found, light_.data(), cost};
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
        best.cost += log_prior;
        tools_.paths.explain(sweep, best, steady, out);
    }

private:
    static constexpr int most_tiles = most_rows * most_rows;
    /// It lies among the elements from `first` to `end`, and fills them unless it has a mask.
    struct Tile {
        int first, end;
        std::vector<cfloat> mask;
    };
    using Tiling = std::vector<Tile>;

    /// Empty if some tile would hold no element.
    static Tiling cut(const Array& array, int columns, int rows) {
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

    /// Also writes each tile's gain to `gains_`.
    // Each tile is a fit of its own, with its own gain, and they share only the position.
    PathFit fit(const Tiling& tiling, Point point) {
        PathFit sum{point, {}, 0, 1};
        gains_.clear();
        for (const auto& [first, end, mask] : tiling) {
            const simd::LitSpan span{first, end, mask.empty() ? nullptr : mask.data()};
            const PathFit part =
                fit_at(point, sensing_.array().gram(point, span, elements_.data()));
            sum.explained += part.explained, sum.curvature = sum.curvature + part.curvature;
            for (int i = 0; i < 3; ++i)
                sum.gradient[i] += part.gradient[i];
            gains_.push_back(part.amplitude);
        }
        sum.amplitude = float(std::sqrt(sum.explained));
        return sum;
    }

    /// With a mean power of 1.
    void write_light(const Tiling& tiling) {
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
    double energy_near(const Sweep& sweep, const Posterior& steady) const {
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

    Tools& tools_;
    Sensing& sensing_;
    std::vector<Tiling> tilings_;
    Aligned<cfloat> data_, elements_, light_;
    Few<cfloat, most_tiles> gains_;
};

NFBA_MODEL(Hypothesis, Tiles);

} // namespace gr::nfba::core

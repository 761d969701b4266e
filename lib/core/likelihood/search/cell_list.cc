// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/cell_list.h"

#include "simd/search.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A peak covers about this many cells that could be among the best.
constexpr int cells_a_peak = 30;

} // namespace

CellList::CellList(const Settings& settings, const Space& array)
    : array_(array), prior_(settings) {}

void CellList::push(Point point, double chance, bool far, double near_m, double far_m) {
    const double relative_width = (far_m - near_m) / (far_m + near_m);
    points_.push_back(point);
    log_prior_.push_back(float(std::log(chance)));
    if_far_.push_back(far ? 0 : impossible);
    amplitude_.push_back(float(1 / std::sqrt(near_m * far_m)));
    spread_.push_back(float(relative_width * relative_width / 2 + 2 * level_error * level_error));
    coverage.push_back(1);
    for (auto* values : {&power, &everywhere_, &score_, &unused_})
        values->push_back(0);
    order_.push_back(0);
}

void CellList::add(Point direction, double width, double height, double low_u, double high_u) {
    const Region& region = prior_.region();
    const auto within = [&](double u) {
        return std::clamp(1 / (u + 1e-30), region.min_range_m(), region.max_range_m());
    };
    const double angles = prior_.direction_density(direction, width, height) * width *
                          (array_.coordinates() == 3 ? height : 1);
    const double ranges = prior_.range_chance(within(high_u), within(low_u));
    // An array with depth tells more directions apart toward its horizon than the sines show.
    const double size =
        array_.extent(2) > 0 ? 1 / std::max(array_.keep(direction).theta_z(), width) : 1;
    for (Extent* extent :
         {&all_, angles > 10 * region_doubt * width * height ? &expected_ : nullptr})
        if (extent)
            extent->cells += size, extent->directions += low_u == 0 ? size : 0;
    direction.u = (low_u + high_u) / 2;
    push(array_.keep(direction), angles * (ranges + region_doubt / 10), low_u == 0, within(high_u),
         within(low_u));
}

void CellList::add(Point point, double share) {
    ++all_.cells, ++expected_.cells;
    push(point, share, array_.defocus(point) < step, 1 / point.u, 1 / point.u);
}

Candidates CellList::best(const Query& query) {
    const float noise = float(query.noise);
    const float* prior = query.far_only   ? if_far_.data()
                         : query.anywhere ? everywhere_.data()
                                          : log_prior_.data();
    std::fill(score_.begin(), score_.end(), impossible);
    simd::score_ring({power.data(), prior, amplitude_.data(), spread_.data(), coverage.data(),
                      1 / noise, query.anywhere ? 0 : float(std::min(query.level, 1e8)),
                      float(std::log(level_doubt)), query.far_only ? 0 : least_power(query), 0,
                      int(size())},
                     score_.data(), unused_.data());

    const float top = simd::maximum(score_.data(), int(size()));
    const float least = least_score(query, top);
    auto end = order_.begin();
    for (size_t cell = 0; cell < size(); ++cell)
        if (score_[cell] > least)
            *end++ = int(cell);
    const auto better = [&](int a, int b) {
        return score_[a] > score_[b] || (score_[a] == score_[b] && a < b);
    };
    const auto last =
        order_.begin() + std::min<ptrdiff_t>(end - order_.begin(), cells_a_peak * query.limit);
    std::nth_element(order_.begin(), last, end, better);
    std::sort(order_.begin(), last, better);

    Candidates found;
    for (auto cell = order_.begin();
         cell != last && found.size() < std::min(query.limit, max_modes); ++cell) {
        // Cells up to a beam apart share a peak.
        const auto covers = [&](const Candidate& other) {
            return array_.phase_variance(other.point, points_[*cell]) < beam_step + resolution;
        };
        if (std::none_of(found.begin(), found.end(), covers))
            found.push_back({points_[*cell], 0, score_[*cell]});
    }
    return found;
}

// The expected Euler characteristic, as that of a block. Its faces matter, since few cells lie
// along the range. A climb also reaches as many converging waves.
double CellList::peaks(double height, bool anywhere) const {
    const auto [cells, directions] = anywhere ? all_ : expected_;
    const double each = std::max(step * std::sqrt(height / pi), 1.0);
    const auto block = [&](double count, int sides) {
        return std::pow(1 + each * std::pow(count, 1.0 / sides), sides);
    };
    return directions
               ? block(directions, array_.coordinates() - 1) * block(2 * cells / directions + 1, 1)
               : block(cells, array_.coordinates());
}

} // namespace gr::nfba::core

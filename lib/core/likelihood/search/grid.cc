// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/grid.h"

#include "simd/search.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// By this many radians at the aperture's end, a ring may miss the spherical wave. Fitted.
constexpr double most_error = 2.8;

/// The chirp's phase at the end of an aperture, for unit curvature.
double edge_phase(const Array& array, int elements) {
    const double half = elements * array.spacing() / 2;
    return array.wavenumber() * half * half / 2;
}

/// The nearest range to search. Closer than this, no aperture sees a chirp.
double nearest_range(const Settings& settings) {
    return std::max(settings.region.min_range_m(), settings.array().aperture() / 20);
}

/// How far the spherical wave departs from the chirp at the aperture's end, at worst, in radians.
double chirp_error(const Settings& settings, double curvature, int elements) {
    const Region& region = settings.region;
    const double x = (elements - 1) * settings.array().spacing() / 2;
    const double widest =
        std::min({std::max(-region.min_theta(), region.max_theta()), 0.9,
                  std::sqrt(std::max(0.0, 1 - curvature * nearest_range(settings)))});
    double worst = 0;
    for (const double theta : {-widest, 0.0, widest}) {
        const double r = (1 - theta * theta) / curvature;
        const double exact = std::sqrt(r * r + x * x - 2 * r * x * theta) - r;
        worst = std::max(worst, std::abs(exact + x * theta - x * x * curvature / 2));
    }
    return worst * settings.array().wavenumber();
}

} // namespace

std::vector<Ring> Grid::coherent_rings(const Settings& settings) {
    const Array& array = settings.array();
    const double last = 1 / nearest_range(settings);
    int elements = array.elements();
    std::vector<Ring> rings;
    double curvature = std::min(2 * first_bend / edge_phase(array, elements), last / 2);
    do {
        while (elements > 5 && chirp_error(settings, curvature, elements) > most_error)
            elements -= 2;
        rings.push_back({curvature, elements});
        curvature += 2 / edge_phase(array, elements);
    } while (curvature - 1 / edge_phase(array, elements) < last);
    return rings;
}

std::vector<Ring> Grid::amplitude_rings(const Settings& settings) {
    const Array& array = settings.array();
    const double unit = edge_phase(array, array.elements());
    // The spread of directions cannot exceed the whole field of view.
    const double last = unit * std::min(1 / nearest_range(settings), 1.8 / array.aperture());
    std::vector<Ring> rings;
    double phase = std::min(2 * first_bend, last / 2);
    for (double step = 0; rings.empty() || phase - step / 2 < last; phase += step) {
        rings.push_back({phase / unit, array.elements()});
        step = std::max(1.0, 0.4 * std::sqrt(phase));
    }
    return rings;
}

Grid::Grid(const Settings& settings, std::vector<Ring> rings, int bins)
    : array_(settings.array()),
      sector_width_(settings.region.max_theta() - settings.region.min_theta()),
      rings_(std::move(rings)), bins_(bins), log_prior_(rings_.size() * bins),
      amplitude_(log_prior_.size()), spread_(log_prior_.size()), best_(bins), best_ring_(bins) {
    power.resize(log_prior_.size());
    coverage.resize(size(), 1);
    const Prior prior(settings);
    const Region& region = settings.region;
    const double width = 2 / (array_.pitch() * bins);
    for (int bin = 0; bin < bins; ++bin) {
        const double theta = prior.resolve_alias({bin * width, 0}).theta;
        visible_.push_back(std::abs(theta) <= 1 + width / 2 ? 0 : impossible);
        thetas_.push_back(std::clamp(theta, -1.0, 1.0));
        const double flatness = flatness_at(theta);
        const double angle_chance = prior.theta_density(thetas_[bin], width) * width;
        for (size_t q = 0; q < rings_.size(); ++q) {
            const auto range_between = [&](size_t a) {
                return 2 * flatness / (rings_[a].curvature + rings_[a + 1].curvature);
            };
            const double far = std::clamp(q ? range_between(q - 1) : INFINITY, region.min_range_m(),
                                          region.max_range_m());
            const double near = std::clamp(q + 1 < rings_.size() ? range_between(q) : 0,
                                           region.min_range_m(), region.max_range_m());
            const size_t cell = q * bins + bin;
            const double chance =
                prior.range_chance(near, far) + region_doubt / double(rings_.size());
            log_prior_[cell] = visible_[bin] + float(std::log(angle_chance * chance));
            const double relative_width = (far - near) / (far + near);
            amplitude_[cell] =
                float(std::sqrt(rings_[q].elements / (near * far * array_.elements())));
            spread_[cell] =
                float(relative_width * relative_width / 2 + 2 * level_error * level_error);
        }
    }
}

Point Grid::point(int ring, int bin) const {
    const double theta = thetas_[bin];
    return array_.keep({theta, rings_[ring].curvature / flatness_at(theta)});
}

void Grid::dechirp(const Ring& ring, cfloat* out) const {
    const int count = array_.elements(), skipped = (count - ring.elements) / 2;
    std::fill_n(out, count, cfloat());
    for (int n = 0; n < ring.elements; ++n) {
        const double x = (n - (ring.elements - 1) / 2.0) * array_.spacing();
        out[skipped + n] = cfloat(std::polar(1 / std::sqrt(ring.elements),
                                             array_.wavenumber() * ring.curvature * x * x / 2));
    }
}

Candidates Grid::best(const Query& given) {
    Query query = given;
    if (query.far_only)
        query.peak = simd::maximum(power.data(), bins_);
    const auto [peak, noise, level, anywhere, limit, far_only] = query;
    std::fill(best_.begin(), best_.end(), impossible);
    for (size_t q = 0, at = 0; q < (far_only ? 1 : rings_.size()); ++q, at += bins_)
        simd::score_ring({&power[at], anywhere ? visible_.data() : &log_prior_[at], &amplitude_[at],
                          &spread_[at], &coverage[at], float(1 / noise),
                          anywhere ? 0 : float(std::min(level, 1e8)), float(std::log(level_doubt)),
                          least_power(query), float(q), bins_},
                         best_.data(), best_ring_.data());

    const float top = simd::maximum(best_.data(), bins_);
    const float least = least_score(query, top);
    Candidates cells;
    for (int bin = 0; bin < bins_; ++bin) {
        const float score = best_[bin];
        if (score > least && score >= best_[bin ? bin - 1 : bins_ - 1] &&
            score >= best_[bin + 1 < bins_ ? bin + 1 : 0])
            cells.rank(
                {point(int(best_ring_[bin]), bin), rings_[size_t(best_ring_[bin])].elements, score},
                limit, [](const Candidate& a, const Candidate& b) { return a.score > b.score; });
    }
    return cells;
}

// The expected Euler characteristic of the field's excursions, over the area searched.
double Grid::peaks(double height, bool anywhere) const {
    const double period = std::min(2.0, 2 / array_.pitch());
    const double across =
        std::min(anywhere ? 2 : sector_width_, period) * std::sqrt(array_.metric({}).tt);
    const double deep = 4 / std::sqrt(45) * (double(rings_.size()) + 1);
    return 1 + (across + deep) * std::sqrt(height / pi) +
           across * deep * std::max(2 * height - 1, 0.0) / (2 * pi);
}

} // namespace gr::nfba::core

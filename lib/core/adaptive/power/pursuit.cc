// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/solver.h"

#include "likelihood/constants.h"

#include <Eigen/Cholesky>

namespace gr::nfba::core {
namespace {

/// The candidates that are climbed, after a look at all.
constexpr size_t most_climbs = 4;
/// The strongest path is challenged until it is this significant.
constexpr double beyond_doubt = 300;
/// The readings that a path uses up, by its amplitude and direction.
constexpr int numbers_a_path = 4;
constexpr int climb_steps = 4;

} // namespace

bool Solver::prune() {
    const auto weakest = std::min_element(rays.begin(), rays.end(), [](const Ray& a, const Ray& b) {
        return std::pair(a.given, a.significance) < std::pair(b.given, b.significance);
    });
    if (weakest == rays.end() || weakest->given || weakest->significance >= clear_evidence)
        return false;
    rays.erase(weakest);
    return true;
}

/// Fits a further path to what the model leaves. Returns the squares that it explains, in units of
/// their variances.
double Solver::climb(Ray& ray, int steps) const {
    double explained = 0;
    for (int step = 0; step <= steps; ++step) {
        const bool moving = step > 0 && step < steps;
        const Eigen::MatrixXcf all = directions(ray);
        const Matrix slopes = along(respond(all.leftCols(moving ? width() : 2)));
        const Matrix weighted = inverse_ * slopes;
        const Matrix information = slopes.transpose() * weighted;
        Vector offsets = Vector::Zero(slopes.cols()), numbers = Vector::Zero(width());
        for (int i = 0; i < waves_.size(); ++i)
            (moving ? offsets : numbers)[2 + i] = waves_.offset(ray.shape, i);
        const Vector pull = slopes.transpose() * dual_ + information * offsets;
        const double penalty = numbers.squaredNorm();
        numbers.head(pull.size()) =
            (information + Matrix::Identity(pull.size(), pull.size())).llt().solve(pull);
        explained = pull.dot(numbers.head(pull.size())) - penalty;
        move(ray, numbers.data(), all.data());
    }
    return explained;
}

/// Climbs from a start. The variances were fitted without the path, and would shrink with it.
Solver::Trial Solver::weigh(Ray ray, int steps, size_t others) const {
    const double spare = count() - 1 - numbers_a_path * double(others + 1);
    const double left = std::max(1 - climb(ray, steps) / targets_.dot(dual_), least_residual);
    const double odds = -spare / 2 * std::log(left) - waves_.cost(ray.shape, others > 0);
    return {odds, ray};
}

Solver::Trial Solver::search(size_t others, double variance) {
    // The slope of the evidence by each element's channel.
    const Eigen::VectorXcf slope = (rows_.transpose() * as_responses(dual_)).normalized();
    const auto likelier = [](const Trial& a, const Trial& b) { return a.odds > b.odds; };
    std::vector<Trial> trials;
    for (Shape& shape : waves_.candidates(slope.data(), others > 0))
        if (Trial trial = weigh({std::move(shape), 0, variance}, 0, others);
            std::isfinite(trial.odds))
            trials.push_back(trial);
    std::stable_sort(trials.begin(), trials.end(), likelier);
    trials.resize(std::min(trials.size(), most_climbs));
    Trial best{-INFINITY, {}};
    for (const Trial& start : trials)
        best = std::min(best, weigh(start.ray, climb_steps, others), likelier);
    best.ray.variance = 4 * std::norm(best.ray.amplitude);
    return best;
}

double Solver::rest_energy() const {
    return fitted_rest_ * (basis_.cols() ? basis_.squaredNorm() : model.elements);
}

bool Solver::pursue() {
    if (rays.size() >= max_paths / 2 || count() <= numbers_a_path * int(rays.size() + 2))
        return false;
    const Trial best = search(rays.size(), 4 * rest_energy());
    // With lower odds, diffuse scatter gives further paths by chance.
    if (!(best.odds > (rays.empty() ? 0 : clear_evidence)))
        return false;
    rays.push_back(best.ray);
    return true;
}

/// A wave that fits a part of the true one would keep that one from being found.
bool Solver::replace() {
    if (rays.empty() || rays[0].given || rays[0].significance > beyond_doubt)
        return false;
    const Matrix own = slopes_.middleCols(2, width()), weighted = inverse_ * own;
    Matrix inverse =
        inverse_ + weighted * (Matrix::Identity(width(), width()) - own.transpose() * weighted)
                                  .llt()
                                  .solve(weighted.transpose());
    Vector targets = targets_ - own * offsets_.segment(2, width()), dual = inverse * targets;
    const auto exchange = [&] { inverse_.swap(inverse), targets_.swap(targets), dual_.swap(dual); };
    exchange();
    const size_t others = rays.size() - 1;
    const Trial rival = search(others, rays[0].variance);
    // It must lead, lest two that are alike keep changing places.
    const bool better =
        rival.odds > weigh(rays[0], climb_steps, others).odds - std::log(fair_chance);
    exchange();
    if (better)
        rays[0] = rival.ray;
    return better;
}

} // namespace gr::nfba::core

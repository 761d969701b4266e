// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/solver.h"

namespace gr::nfba::core {
namespace {

Eigen::MatrixXd normal(Eigen::Index rows, std::mt19937& generator) {
    std::normal_distribution<double> value;
    return Eigen::MatrixXd::NullaryExpr(rows, draw_count, [&] { return value(generator); });
}

} // namespace

void Solver::draw_prior() {
    const Eigen::Index size = shaped_.cols();
    prior_rests_.resize(size, draw_count);
    prior_rests_.real() = normal(size, generator_).cast<float>();
    prior_rests_.imag() = normal(size, generator_).cast<float>();
    prior_responses_ = shaped_.conjugate() * prior_rests_;
}

/// A draw from the prior, less what the readings would make of it, is an error of the posterior.
void Solver::sample() {
    sample_numbers_ = normal(slopes_.cols(), generator_);
    sample_numbers_ -= turn_ * (turn_.transpose() * sample_numbers_);
    const auto responses = [&] {
        return Eigen::MatrixXcf(responses_ * sample_numbers_.cast<float>() +
                                prior_responses_ * float(std::sqrt(rest / 2)));
    };
    Matrix seen =
        along(responses()) + variances_.cwiseSqrt().asDiagonal() * normal(count(), generator_);
    const Matrix steps = normal(count(), generator_);
    Eigen::RowVectorXd level = Eigen::RowVectorXd::Zero(draw_count);
    for (int m = 0; m < count(); ++m) {
        level +=
            steps.row(m) * std::sqrt(drift * (readings[m].time - (m ? readings[m - 1].time : 0)));
        seen.row(m) += sizes_[m] * level;
    }
    sample_duals_ = inverse_ * seen;
    sample_numbers_ -= slopes_.transpose() * sample_duals_;
    const Eigen::MatrixXcf errors = responses() - gram_ * as_responses(sample_duals_ * rest / 2);

    Matrix across = (phases_.conjugate().asDiagonal() * errors).imag().cast<double>();
    Vector sizes(count());
    for (int m = 0; m < count(); ++m)
        sizes[m] = std::abs(readings[m].fitted);
    sample_turns_ = across.transpose() * sizes / (sizes.squaredNorm() + 1e-30);
    across -= sizes * sample_turns_.transpose();
    for (int m = 0; m < count(); ++m)
        readings[m].blur = across.row(m).squaredNorm() / draw_count;
}

void Solver::write_channels() {
    const auto on_elements = [&](const Eigen::MatrixXcf& rests) {
        return basis_.cols() ? Eigen::MatrixXcf(basis_ * rests) : rests;
    };
    const auto seen_by = [&](const Matrix& duals) {
        return Eigen::MatrixXcf(shaped_.transpose() * as_responses(duals * fitted_rest_ / 2));
    };
    const Eigen::VectorXcf h =
        on_elements(seen_by(dual_)) + Eigen::Map<Eigen::VectorXcf>(listed.data(), model.elements);
    mean.h.assign(h.begin(), h.end());
    const Eigen::MatrixXcf errors =
        on_elements(prior_rests_ * float(std::sqrt(fitted_rest_ / 2)) - seen_by(sample_duals_)) +
        directions_ * sample_numbers_.cast<float>();
    draws.clear();
    for (int s = 0; s < draw_count; ++s) {
        const cfloat turned(1, float(-sample_turns_[s]));
        const Eigen::VectorXcf draw = h * turned + errors.col(s);
        const cfloat fixed(Complex(sample_numbers_(0, s), sample_numbers_(1, s)));
        draws.push_back({{draw.begin(), draw.end()},
                         mean.fixed * turned + fixed * (fixed_deviation * model.has_fixed)});
    }
    std::stable_sort(rays.begin(), rays.end(), [](const Ray& a, const Ray& b) {
        return std::norm(a.amplitude) > std::norm(b.amplitude);
    });
}

} // namespace gr::nfba::core

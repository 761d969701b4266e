// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/solver.h"

#include "likelihood/constants.h"
#include "simd/vectors.h"

#include <Eigen/Cholesky>

namespace gr::nfba::core {
namespace {

/// Priors: a meter is off by 0.1 dB, and the level wanders by 0.2 dB in 100 readings.
constexpr double usual_error = 1e-4, usual_drift = 5e-6;
/// Five times that is no longer slow, and would explain away the search's own progress.
constexpr double most_drift = 25 * usual_drift;
/// Products in single precision leave this share of a variance in doubt.
constexpr double rounding = 1e-5;
/// A reading whose phase is open keeps this share of its weight, where it would lose all.
constexpr double least_weight = 0.05;

/// The share of an old guess at a phase that is kept, without which the guesses may oscillate.
constexpr double usual_damping = 0.5;

/// The mean and the variance of the cosine of a von Mises angle.
std::pair<double, double> cosine_moments(double concentration) {
    if (concentration > 50)
        return {1 - 0.5 / concentration, 0.5 / (concentration * concentration)};
    const double k = std::max(concentration, least_residual);
    const double mean = std::cyl_bessel_i(1.0, k) / std::cyl_bessel_i(0.0, k);
    return {mean, 1 - mean / k - mean * mean};
}

} // namespace

Solver::Solver(Model given, Waves& waves)
    : model(std::move(given)), waves_(waves),
      basis_(Eigen::Map<Eigen::MatrixXcf>(model.basis.data(), model.elements,
                                          Eigen::Index(model.basis.size()) / model.elements)) {
    rest = model.rest, noise = model.noise, error = usual_error, drift = model.drifts * usual_drift;
    mean.h.resize(model.elements);
}

std::unique_ptr<PowerPosterior> PowerPosterior::make(Model model, Waves& waves) {
    return std::make_unique<Solver>(std::move(model), waves);
}

void Solver::update(uint32_t seed) {
    generator_.seed(seed);
    take_pending();
    draw_prior();

    // Many readings move the fit little, and cost much.
    const int times = count() > 1024 ? 1 : count() > 256 ? 2 : count() > 96 ? 4 : 8;
    iterate(times, false);
    for (int turn = 0; turn < 3 && (prune() || (!turn && replace()) || pursue()); ++turn)
        iterate(times + 2, true);
    write_channels();
}

void Solver::take_pending() {
    const Eigen::Index old = rows_.rows(), fresh = count() - old;
    const Rows rows = Eigen::Map<Rows>(pending.data(), fresh, model.elements).conjugate();
    pending.clear();
    rows_.conservativeResize(count(), model.elements);
    rows_.bottomRows(fresh) = rows;
    shaped_.conservativeResize(count(), basis_.cols() ? basis_.cols() : model.elements);
    shaped_.bottomRows(fresh) = basis_.cols() ? Rows(rows * basis_.conjugate()) : rows;
    gram_.conservativeResize(count(), count());
    for (Eigen::Index m = old; m < count(); ++m)
        for (Eigen::Index k = 0; k <= m; ++k) {
            gram_(m, k) = simd::dot(&shaped_(m, 0), &shaped_(k, 0), int(shaped_.cols()));
            gram_(k, m) = std::conj(gram_(m, k));
        }

    std::vector<cfloat> h = mean.h;
    for (const Ray& ray : rays)
        if (!old)
            simd::add_scaled(directions(ray).data(),
                             cfloat(ray.amplitude / std::sqrt(ray.variance / 2)), model.elements,
                             h.data());
    for (Eigen::Index m = old; m < count(); ++m) {
        const auto response = [&](const cfloat* channel, cfloat fixed) {
            return Complex(fixed + simd::dot(&rows_(m, 0), channel, model.elements));
        };
        Reading& reading = readings[m];
        reading.cavity = reading.fitted = response(h.data(), mean.fixed);
        reading.level = old ? readings[old - 1].level : 0;
        reading.blur = draws.empty() ? rest * gram_(m, m).real() / 2 : 0;
        for (const Draw& draw : draws)
            reading.blur += std::pow((response(draw.h.data(), draw.fixed) *
                                      std::polar(1.0, -std::arg(reading.fitted)))
                                         .imag(),
                                     2) /
                            double(draws.size());
    }
}

void Solver::iterate(int times, bool changed) {
    for (int turn = 0; turn < times; ++turn) {
        linearise();
        invert();
        drop_outliers();
        apply(turn || !changed ? usual_damping : 0);
        sample();
        learn_variances();
    }
}

Eigen::MatrixXcf Solver::directions(const Ray& ray) const {
    Eigen::MatrixXcf out(model.elements, width());
    waves_.write(ray.shape, &out(0, 1));
    out.col(0) = out.col(1) * float(std::sqrt(ray.variance / 2));
    out.col(1) = out.col(0) * cfloat(0, 1);
    out.rightCols(waves_.size()) *= cfloat(ray.amplitude);
    return out;
}

Eigen::MatrixXcf Solver::respond(const Eigen::MatrixXcf& columns) const {
    Eigen::MatrixXcf out(count(), columns.cols());
    for (int m = 0; m < count(); ++m)
        for (Eigen::Index k = 0; k < columns.cols(); ++k)
            out(m, k) = simd::dot(&rows_(m, 0), &columns(0, k), model.elements);
    return out;
}

Eigen::MatrixXd Solver::along(const Eigen::MatrixXcf& responses) const {
    return (phases_.conjugate().asDiagonal() * responses).real().cast<double>();
}

Eigen::MatrixXcf Solver::as_responses(const Matrix& values) const {
    return phases_.asDiagonal() * values.cast<float>().cast<cfloat>();
}

/// Expectation propagation, along the phase that the other readings expect.
void Solver::linearise() {
    // Nothing shows the common phase, so the strongest reading defines it.
    const Reading* anchor =
        &*std::max_element(readings.begin(), readings.end(), [](auto& a, auto& b) {
            return a.amplitude * !a.outlier < b.amplitude * !b.outlier;
        });
    phases_.resize(count()), targets_.resize(count()), sizes_.resize(count()),
        variances_.resize(count());
    for (int m = 0; m < count(); ++m) {
        const Reading& reading = readings[m];
        const double size = reading.amplitude * std::exp(-reading.level);
        const double expected = std::abs(reading.cavity), blur = reading.blur + noise;
        double target = size, variance = 0;
        if (&reading != anchor) {
            const auto [cosine, spread] = cosine_moments(size * expected / blur);
            const double left = size * size * spread;
            variance = left / std::max(1 - left / blur, least_weight);
            target = expected + (size * cosine - expected) * (1 + variance / blur);
        }
        phases_[m] =
            cfloat(std::polar(1.0, std::arg(&reading == anchor ? reading.fitted : reading.cavity)));
        sizes_[m] = std::abs(reading.fitted);
        targets_[m] = target + sizes_[m] * reading.level;
        variances_[m] =
            variance + noise + error * sizes_[m] * sizes_[m] + rounding * rest * gram_(m, m).real();
    }

    directions_.setZero(model.elements, 2 + width() * Eigen::Index(rays.size()));
    turn_ = offsets_ = Vector::Zero(directions_.cols());
    turn_.head<2>() << -mean.fixed.imag() / fixed_deviation, mean.fixed.real() / fixed_deviation;
    for (size_t k = 0; k < rays.size(); ++k) {
        directions_.middleCols(2 + k * width(), width()) = directions(rays[k]);
        const Complex amplitude = rays[k].amplitude / std::sqrt(rays[k].variance / 2);
        turn_.segment<2>(2 + k * width()) << -amplitude.imag(), amplitude.real();
        for (int i = 0; i < waves_.size(); ++i)
            offsets_[4 + k * width() + i] = waves_.offset(rays[k].shape, i);
    }
    responses_ = respond(directions_);
    responses_.col(0).setConstant(fixed_deviation * model.has_fixed);
    responses_.col(1) = responses_.col(0) * cfloat(0, 1);
    slopes_ = along(responses_);
    // A common turn changes no reading, and left free it would fit their noise.
    turn_.normalize();
    slopes_ -= (slopes_ * turn_) * turn_.transpose();
    targets_ += slopes_ * offsets_;
}

void Solver::invert() {
    inverse_.noalias() = slopes_ * slopes_.transpose();
    for (int k = 0; k < count(); ++k) {
        inverse_(k, k) += variances_[k];
        for (int m = k; m < count(); ++m)
            inverse_(m, k) += rest / 2 * (std::conj(phases_[m]) * gram_(m, k) * phases_[k]).real() +
                              drift * sizes_[m] * sizes_[k] * readings[k].time;
    }
    const Eigen::LLT<Eigen::Ref<Matrix>> factor(inverse_);
    // The factor's inverse is triangular, so each band of columns needs only the rows below it.
    Matrix root = Matrix::Identity(count(), count());
    constexpr int band = 64;
    for (int k = 0; k < count(); k += band) {
        const int left = count() - k;
        inverse_.bottomRightCorner(left, left)
            .triangularView<Eigen::Lower>()
            .solveInPlace(root.block(k, k, left, std::min(band, left)));
    }
    for (int k = 0; k < count(); k += band) {
        const int left = count() - k, rows = std::min(band, left);
        inverse_.block(k, 0, rows, k + rows).noalias() =
            root.block(k, k, left, rows).transpose() * root.block(k, 0, left, k + rows);
    }
    inverse_.triangularView<Eigen::StrictlyUpper>() = inverse_.transpose();
    dual_ = inverse_ * targets_;
    fitted_rest_ = rest;
}

void Solver::drop_outliers() {
    for (Reading& reading : readings)
        reading.outlier = false;
    for (int dropped = 0; dropped < count() / 4; ++dropped) {
        std::vector<double> squares(count());
        for (int m = 0; m < count(); ++m)
            squares[m] = readings[m].outlier ? 0 : dual_[m] * dual_[m] / inverse_(m, m);
        const int worst = int(std::max_element(squares.begin(), squares.end()) - squares.begin());
        const double square = squares[worst];
        // If most readings fit badly, the variances are too low. One gross error has that look too.
        const Vector column = inverse_.col(worst) / inverse_(worst, worst);
        const Vector without = dual_ - column * dual_[worst];
        for (int m = 0; m < count(); ++m)
            if (m != worst && !readings[m].outlier)
                squares[m] = without[m] * without[m] / inverse_(m, m);
        std::nth_element(squares.begin(), squares.begin() + count() / 2, squares.end());
        if (!(square > far_out * far_out * std::max(squares[count() / 2] / median_square, 1.0)))
            break;
        readings[worst].outlier = true;
        inverse_.noalias() -= column * (column.transpose() * inverse_(worst, worst)).eval();
        inverse_.row(worst).setZero(), inverse_.col(worst).setZero();
        targets_[worst] = 0;
        dual_ = inverse_ * targets_;
    }
}

void Solver::move(Ray& ray, const double* numbers, const cfloat* wave) const {
    std::vector<double> step(waves_.size());
    double length = 0;
    for (int i = 0; i < waves_.size(); ++i)
        length = std::hypot(length, step[i] = numbers[2 + i] - waves_.offset(ray.shape, i));
    for (double& value : step) // Beyond a radian, the slopes no longer hold.
        value /= std::max(length * point_step, 1.0);
    ray.shape = waves_.moved(ray.shape, step.data());
    ray.amplitude =
        Complex(numbers[0], numbers[1]) * std::sqrt(ray.variance / 2) *
        std::polar(1.0, double(std::arg(simd::dot(directions(ray).data(), wave, model.elements))));
}

void Solver::apply(double damping) {
    const Vector numbers = slopes_.transpose() * dual_;
    const Matrix covariance =
        Matrix::Identity(numbers.size(), numbers.size()) - slopes_.transpose() * inverse_ * slopes_;
    mean.fixed = cfloat(Complex(numbers[0], numbers[1])) * fixed_deviation;
    Eigen::VectorXcf paths = Eigen::VectorXcf::Zero(model.elements);
    for (size_t k = 0; k < rays.size(); ++k) {
        const Eigen::Index at = 2 + k * width();
        Ray& ray = rays[k];
        const Eigen::Vector2d amplitude = numbers.segment<2>(at);
        ray.significance =
            amplitude.dot(covariance.block<2, 2>(at, at).ldlt().solve(amplitude)) / 2;
        ray.step_variance.clear();
        for (int i = 2; i < width(); ++i)
            ray.step_variance.push_back(std::max(covariance(at + i, at + i), 0.0));
        move(ray, &numbers[at], &directions_(0, at));
        paths += directions(ray).col(0) * cfloat(ray.amplitude / std::sqrt(ray.variance / 2));
    }
    listed.assign(paths.begin(), paths.end());

    const Eigen::VectorXcf fitted = respond(paths) + gram_ * as_responses(dual_ * rest / 2);
    const Eigen::VectorXcf sums = fitted.array() + mean.fixed;
    const Complex turned = std::polar(1.f, std::arg(as_responses(sizes_).col(0).dot(sums)));
    double later = sizes_.dot(dual_), level = 0, time = 0;
    for (int m = 0; m < count(); ++m) {
        Reading& reading = readings[m];
        level += drift * (reading.time - time) * later;
        later -= sizes_[m] * dual_[m], time = reading.time;
        reading.level = std::clamp(level, -3.0, 3.0);
        const Complex before = reading.cavity * turned;
        reading.cavity = reading.fitted = Complex(sums[m]);
        if (!reading.outlier)
            reading.cavity -=
                turned * Complex(phases_[m]) * dual_[m] * (1 / inverse_(m, m) - variances_[m]);
        reading.cavity += damping * (before - reading.cavity);
    }
}

/// One step of MacKay's iteration toward the most evidence, with a prior worth one reading.
void Solver::learn_variances() {
    struct Part {
        double seen = 0, expected = 0;
        double renewed(double value, double usual) const {
            return (value * value * std::max(seen, 0.0) + usual) /
                   (value * std::max(expected, 0.0) + 1);
        }
    } of_rest, of_noise, of_error, of_drift;
    for (int k = 0; k < count(); ++k) {
        for (int m = k; m < count(); ++m) {
            const double both = m == k ? 1 : 2, seen = dual_[m] * dual_[k];
            const double in_rest =
                             both / 2 * (std::conj(phases_[m]) * gram_(m, k) * phases_[k]).real(),
                         in_drift = both * sizes_[m] * sizes_[k] * readings[k].time;
            of_rest.seen += in_rest * seen, of_rest.expected += in_rest * inverse_(m, k);
            of_drift.seen += in_drift * seen, of_drift.expected += in_drift * inverse_(m, k);
        }
        const double square = sizes_[k] * sizes_[k];
        of_noise.seen += dual_[k] * dual_[k], of_noise.expected += inverse_(k, k);
        of_error.seen += square * dual_[k] * dual_[k], of_error.expected += square * inverse_(k, k);
    }
    // Random patterns cannot tell the rest from noise, so each has the other as its prior.
    const double unit = gram_.diagonal().real().mean() / 2, usual = (rest * unit + noise) / 2;
    rest = std::max(of_rest.renewed(rest, usual / unit),
                    std::max(model.least_rest, rounding * rounding));
    noise =
        std::max(of_noise.renewed(noise, basis_.cols() ? model.noise : usual), rounding * rounding);
    error = of_error.renewed(error, usual_error);
    drift = model.drifts ? std::min(of_drift.renewed(drift, usual_drift), most_drift) : 0;
}

} // namespace gr::nfba::core

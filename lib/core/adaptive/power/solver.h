// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive/power/posterior.h"

#include <Eigen/Core>

#include <random>

namespace gr::nfba::core {

/// The workings of a PowerPosterior. Near a guess at its phase, a reading is linear in the channel.
/// That makes a Gaussian process over the readings, which is solved, and the guesses are renewed.
class Solver : public PowerPosterior {
public:
    using Complex = std::complex<double>;
    using Rows = Eigen::Matrix<cfloat, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

    Solver(Model model, Waves& waves);
    void update(uint32_t seed) override;

    Model model;

private:
    using Matrix = Eigen::MatrixXd;
    using Vector = Eigen::VectorXd;

    /// The prior deviation of each part of the static path, where the median reading is 1.
    static constexpr float fixed_deviation = 1;

    /// The numbers of one path: two for its amplitude, and a step.
    int width() const { return 2 + waves_.size(); }
    /// The channel's directions for those numbers, in units of their prior deviations.
    Eigen::MatrixXcf directions(const Ray& ray) const;
    /// What each reading's row makes of each column.
    Eigen::MatrixXcf respond(const Eigen::MatrixXcf& columns) const;
    /// The part of complex responses that lies along the readings' phases.
    Matrix along(const Eigen::MatrixXcf& responses) const;
    Eigen::MatrixXcf as_responses(const Matrix& values) const;
    void move(Ray& ray, const double* numbers, const cfloat* wave) const;

    void take_pending();
    void iterate(int times, bool changed);
    void linearise();
    void invert();
    void drop_outliers();
    void apply(double damping);
    void learn_variances();

    /// In sampling.cc.
    void draw_prior();
    void sample();
    void write_channels();

    /// In pursuit.cc.
    struct Trial {
        /// The log odds of the path.
        double odds;
        Ray ray;
    };
    bool prune();
    bool replace();
    double rest_energy() const;
    Trial weigh(Ray ray, int steps, size_t others) const;
    Trial search(size_t others, double variance);
    bool pursue();
    double climb(Ray& ray, int steps) const;

    Waves& waves_;
    std::mt19937 generator_;
    Eigen::MatrixXcf basis_;
    /// The rows, conjugated; the same through the basis; and the Gram matrix of those.
    Rows rows_, shaped_;
    Eigen::MatrixXcf gram_;

    /// The linear model: targets = along(responses) + sizes * drift + noise.
    Eigen::VectorXcf phases_;
    Vector targets_, sizes_, variances_;
    /// For the static path's numbers and then each path's.
    Eigen::MatrixXcf directions_, responses_;
    Matrix slopes_;
    /// The change in those numbers that turns all their phases alike.
    Vector turn_;
    /// Their present values, from the centres of their priors, where those are not renewed.
    Vector offsets_;
    /// The inverse of the targets' covariance, and its product with them.
    Matrix inverse_;
    Vector dual_;

    /// Draws of the rest from its prior at unit variance, and their responses.
    Eigen::MatrixXcf prior_rests_, prior_responses_;
    /// What turns them into the posterior's errors.
    Matrix sample_numbers_, sample_duals_;
    Vector sample_turns_;
    /// `rest` as it was for that inverse.
    double fitted_rest_ = 0;
};

} // namespace gr::nfba::core

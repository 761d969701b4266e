// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/constants.h"
#include "model/space.h"
#include "simd/search.h"

#include <vector>

namespace gr::nfba::core {

/// One path fitted to complex data, with its complex amplitude solved for.
struct PathFit {
    Point point;
    cfloat amplitude;
    double explained = 0;     ///< energy
    double coverage = 0;      ///< |b|^2 of the model
    Point gradient = {};      ///< of `explained`
    Symmetric curvature = {}; ///< Gauss-Newton's, of `explained`
};

PathFit fit_at(Point point, const simd::Gram& gram);
inline PathFit fit_at(Point point, const simd::Model& model, const cfloat* data) {
    return fit_at(point, simd::gram(model, data));
}

/// The same where the measurements listed in `phaseless` are only the `magnitudes` at their
/// places. Writes their expected complex values into `data`.
PathFit fit_at(Point point, const simd::Model& model, cfloat* data,
               const std::vector<int>& phaseless, const cfloat* magnitudes, double noise);

/// When a climb ends.
struct Effort {
    /// A step that would gain less energy than this is not taken.
    double tolerance;
    int steps;
    /// A fit that cannot come to explain this much is given up.
    double to_beat = 0;
};

/// Off the top of a lobe, a climb is allowed this many times the gain that the quadratic model
/// promises. Fitted, for speed.
inline constexpr double beyond_the_promise = 4;

/// In radians of rms phase. The quadratic model holds only inside the main lobe.
inline constexpr double longest_step = 0.7;

/// Damped Newton steps from `start`.
/// `fit` maps a Point to a PathFit.
template <class FitAt>
PathFit climb(const Space& array, FitAt fit, Point start, Effort effort, double lobe_width = 1) {
    auto [tolerance, steps, to_beat] = effort;
    PathFit best = fit(start);
    for (double damping = 1; steps > 0 && best.explained > 0; --steps) {
        const Symmetric metric = array.metric(best.point) * (1 / (lobe_width * lobe_width));
        // Levenberg's damping. At a peak the curvature is twice the energy times the metric, so the
        // step shrinks by `damping`, and all but ends along what the layout hardly sees.
        const double stiffness = (1e-4 + 2 * (1 / damping - 1)) * best.explained;
        const Point step = (best.curvature + metric * stiffness).solve(best.gradient);
        const double promise = best.curvature.quadratic(step) / 2;
        if (!(promise > tolerance) ||
            best.explained + beyond_the_promise * promise / (damping * damping) < to_beat)
            break;
        const double length =
            std::min(1.0, longest_step * damping / std::sqrt(metric.quadratic(step)));
        const Point next = array.moved(best.point, step, length);
        const PathFit trial = fit(next);
        // Near the top, a real gain is smaller than the rounding of `explained`.
        if (trial.explained > best.explained * (1 - 2 * least_residual))
            best = trial;
        else
            damping /= 3;
    }
    return best;
}

} // namespace gr::nfba::core

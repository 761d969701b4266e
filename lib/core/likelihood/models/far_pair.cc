// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/lost_phase.h"
#include "model/cholesky.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// Noise raises a magnitude's square by 0.5 of its power if that is strong, and by 0.79 if weak.
constexpr double raised = 0.7;

} // namespace

/// The magnitudes are those of two distant paths side by side.
///
/// On a small array such paths share most of their beams, and look much like one near user. Only a
/// fit of the phase between them can tell.
class FarPair : public LostPhase {
public:
    explicit FarPair(Tools& tools)
        : LostPhase(tools, true), sensing_(tools.sensing), prior_(tools.settings),
          false_alarm_(tools.settings.false_alarm),
          u_(2 / (tools.settings.region.min_range_m() + tools.settings.region.max_range_m())),
          applies_(sensing_.array().plain_line() && sensing_.directions().known() &&
                   sensing_.beams() >= 2 * unknowns &&
                   u_ * std::sqrt(sensing_.array().metric({}).uu) < flat_wave),
          magnitudes_(sensing_.capacity()), mean_(magnitudes_.size()) {
        for (auto& slope : slopes_)
            slope.resize(mean_.size());
    }

    bool applies(const Sweep& sweep) const override {
        return applies_ && !sweep.leak && LostPhase::applies(sweep);
    }

private:
    static constexpr int unknowns = 5;
    /// Each path's theta, each one's amplitude, and the phase between them.
    using Vector = std::array<double, unknowns>;
    struct Solution {
        Vector at;
        double evidence, noise, theta_variance;
    };

    void fit_magnitudes(const Sweep& sweep, Accounts& others, Posterior& out) override {
        const Posterior& one = others.of<OneMagnitude>();
        if (!one.possible() || (only_noise(sweep, one) && !one.detected))
            return;
        const Space& array = sensing_.array();
        const Directions& directions = sensing_.directions();
        simd::magnitudes(sweep.values, sweep.count, magnitudes_.data());
        const auto theta = [&](int m) {
            return prior_.resolve_alias({2 * directions.turns()[m].across / array.pitch(), 0})
                .theta;
        };
        const int first = simd::index_of_largest(magnitudes_.data(), sensing_.beams());
        int second = first; // The strongest beam beyond the first one's neighbours.
        for (int m = 0; m < sensing_.beams(); ++m)
            if (directions.distance(m, {theta(first), 0}) > 1 + on_beam &&
                (second == first || magnitudes_[m] > magnitudes_[second]))
                second = m;

        // Each path may lie on either side of its beam, and magnitudes hardly show which.
        const double quarter = 0.5 / (array.elements() * array.pitch());
        const auto likelier = [](const Solution& a, const Solution& b) {
            return a.evidence > b.evidence;
        };
        Few<Solution, 12> found;
        for (int start = 0; start < 12; ++start) {
            const Solution solution =
                climb({theta(first) + (start & 1 ? quarter : -quarter),
                       theta(second) + (start & 2 ? quarter : -quarter), magnitudes_[first],
                       magnitudes_[second], (start / 4 + 0.5) * pi / 3});
            const auto same = [&](const Solution& other) {
                return std::hypot(other.at[0] - solution.at[0], other.at[1] - solution.at[1]) <
                       quarter / 2;
            };
            // Closer than that, two paths cancel, and their amplitudes mean nothing.
            const bool apart = std::abs(solution.at[0] - solution.at[1]) > 3 * quarter;
            if (std::isfinite(solution.evidence) && apart &&
                std::none_of(found.begin(), found.end(), same))
                found.rank(solution, found.capacity, likelier);
        }
        if (!found.size())
            return;

        const Solution& best = found[0];
        const double top = sweep.energy / best.noise;
        double total = 0;
        out.spots.clear();
        for (const Solution& solution : found) {
            const Point point{std::clamp(solution.at[0], -1.0, 1.0), u_};
            const double odds = solution.evidence - best.evidence;
            out.modes.push_back({{point, top, {}, 0, 0, 1, false},
                                 point,
                                 top + odds,
                                 solution.theta_variance,
                                 0,
                                 0.5 / u_,
                                 true,
                                 0,
                                 array.metric(point).tt * solution.theta_variance});
            out.spots.push_back(as_spot(out.modes[out.modes.size() - 1]));
            total += std::exp(odds);
        }
        for (int k = 0; k < 2; ++k)
            out.paths.push_back({{std::clamp(best.at[k], -1.0, 1.0), u_},
                                 float(std::abs(best.at[2 + k])),
                                 std::pow(best.at[2 + k], 2),
                                 1});
        predict(best.at);
        out.misfit.resize(sweep.count);
        for (int m = 0; m < sweep.count; ++m)
            out.misfit[m] = magnitudes_[m] - std::abs(mean_[m]);
        // The opposite phase gives the same magnitudes, which doubles the evidence.
        out.evidence = best.evidence + std::log(2 * total) + log_prior_of_path;
        out.focus = out.modes[0].point;
        out.noise = out.quiet = best.noise, out.detected = one.detected, out.tidy = true;
        // As for one path, with the freedom and the places of two.
        const double surprise =
            (sweep.count - unknowns - 1) * std::log(sweep.energy / (sweep.count * best.noise)) / 2;
        out.detected |= surprise > std::log(std::pow(array.elements(), 2) / false_alarm_);
        out.energy = out.paths[0].explained + out.paths[1].explained +
                     beyond_the_link(sensing_, sweep.levels, best.noise);
    }

    void predict(const Vector& at) {
        std::fill_n(mean_.begin(), sensing_.count(), 0);
        for (int k = 0; k < 2; ++k) {
            const simd::Model model = sensing_.as_measured({std::clamp(at[k], -1.0, 1.0), u_});
            const cfloat turn = std::polar(1.f, float(k * at[4])),
                         amplitude = turn * float(at[2 + k]);
            for (int m = 0; m < model.count; ++m) {
                mean_[m] += amplitude * model.value[m];
                slopes_[k][m] = amplitude * model.slope[0][m];
                slopes_[2 + k][m] = turn * model.value[m];
                slopes_[4][m] = cfloat(0, 1) * amplitude * model.value[m];
            }
        }
    }

    // Gauss-Newton steps on the magnitudes.
    Solution climb(Vector at) {
        const int count = sensing_.count();
        const double beam = 1 / sensing_.array().metric({}).tt;
        double noise = 0;
        Cholesky<unknowns> information;
        for (int round = 0; round < 12; ++round) {
            predict(at);
            Vector pull{};
            Cholesky<unknowns>::Matrix sums{};
            double misfit = 0;
            for (int m = 0; m < count; ++m) {
                const double size = std::sqrt(std::norm(mean_[m]) + raised * noise + 1e-12),
                             error = magnitudes_[m] - size;
                Vector slope;
                for (int i = 0; i < unknowns; ++i) {
                    slope[i] = std::real(std::conj(mean_[m]) * slopes_[i][m]) / size;
                    pull[i] += slope[i] * error;
                    for (int j = 0; j <= i; ++j)
                        sums[i][j] += slope[i] * slope[j];
                }
                misfit += error * error;
            }
            noise = std::max(2 * misfit / (count - unknowns), least_residual);
            // No parameter is less sure than a beam, an amplitude or a radian. That also damps.
            const double power = at[2] * at[2] + at[3] * at[3];
            const Vector loosest{beam, beam, power, power, 1};
            for (int i = 0; i < unknowns; ++i)
                sums[i][i] += (noise + (round < 4 ? 0.02 * power : 0)) / loosest[i];
            information = Cholesky<unknowns>(sums);
            const Vector step = information.solve(pull);
            double length = 0;
            for (int i = 0; i < unknowns; ++i)
                length += step[i] * pull[i];
            if (round == 11 || (round >= 4 && length < resolution * noise / 2))
                break;
            for (int i = 0; i < unknowns; ++i)
                at[i] += step[i];
        }
        simd::Rice rice{};
        for (int round = 0; round < 4; ++round) {
            noise = round ? std::max<double>(rice.misfit / (count - path_freedom), least_residual)
                          : noise;
            rice = simd::rice({mean_.data(), {}, count}, magnitudes_.data(), 1, float(noise), {});
        }
        // Laplace's method. The first amplitude is log-uniform, as for one path, and the second
        // uniform up to the first.
        const int first = std::abs(at[3]) > std::abs(at[2]);
        const double volume = (unknowns * std::log(pi * noise) - information.log_determinant()) / 2;
        const double density = prior_.theta_density(at[first], std::sqrt(beam)) / 2 /
                               (4 * (at[2 + first] * at[2 + first] + noise)) / (2 * pi);
        Vector unit{};
        unit[first] = 1;
        const double variance = noise / 2 * information.solve(unit)[first];
        if (first)
            at = {at[1], at[0], at[3], at[2], -at[4]};
        return {at, rice.log_likelihood - count * std::log(noise) + volume + std::log(density),
                noise, variance};
    }

    Sensing& sensing_;
    Prior prior_;
    double false_alarm_, u_;
    bool applies_;
    std::vector<float> magnitudes_;
    std::vector<cfloat> mean_;
    std::array<std::vector<cfloat>, unknowns> slopes_;
};

NFBA_MODEL(Hypothesis, FarPair);

} // namespace gr::nfba::core

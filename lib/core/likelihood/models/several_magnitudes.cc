// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/magnitude_fit.h"
#include "likelihood/models/lost_phase.h"

namespace gr::nfba::core {
namespace {

/// A prior: real beams, and paths with reflections too close to resolve, are off by 1.5 dB. Fitted.
constexpr float ripple = 0.06f;
/// A beam that is fitted to speckle keeps about this share of the gain that it expects: that of the
/// strongest of three or four like beams.
constexpr double gain_on_speckle = 0.53;
/// With less defocus, in radians, one path is too narrow to be taken for two far ones. Fitted.
constexpr double least_defocus = 0.3;

Settings from_any_side(Settings settings) {
    if (const Region region = settings.region; !region.box())
        settings.region = Region(region.min_range_m(), region.max_range_m(), -90, 90, -90, 90);
    return settings;
}

} // namespace

/// The magnitudes are those of one or more paths, whose patterns are not quite the model's.
class SeveralMagnitudes : public LostPhase {
public:
    explicit SeveralMagnitudes(Tools& tools)
        : LostPhase(tools, true), sensing_(tools.sensing),
          fit_(tools.settings, tools.sensing, tools.patterns.get(), ripple), user_(tools.settings),
          reflection_(from_any_side(tools.settings)), spread_(tools.sensing) {}

private:
    struct Account {
        MagnitudeFit::Set paths;
        double noise = 0;
        double evidence = -INFINITY;
        /// The Occam factors of all but the strongest path, which comes first.
        double cost = 0;
    };

    void fit_magnitudes(const Sweep& sweep, Accounts& others, Posterior& out) override {
        const Posterior& one = others.of<OneMagnitude>();
        if (!one.possible())
            return;
        const PathFit& first = one.paths[0];
        // One path that fits well is still doubted if few users come within twice its range.
        const bool rare = user_.range_chance(0, 2 / one.modes[0].point.u) < notable;
        if (only_noise(sweep, one) && !(rare && one.detected))
            return;
        fit_.load(sweep);
        Account near{{}, one.noise}, far = near;
        near.paths.push_back({first.point, std::abs(first.amplitude)});
        refit(near);
        Account best = extend(near);

        // Far paths side by side look like one near user, so a second start has two of them.
        if (sensing_.array().defocus(first.point) > least_defocus && add_path(far, true) &&
            add_path(far, true)) {
            refit(far);
            far = extend(far);
            best = far.evidence > best.evidence ? far : best;
        }

        // The strongest path's ripples and twins may still add a little.
        if (best.evidence + log_prior < others.needed() + std::log(least_belief))
            return;
        fit_.set_others(best.paths, 0);
        MagnitudeFit::Guesses guesses;
        guesses.push_back(fit_.evaluate(best.paths[0].point, best.paths[0].amplitude, best.noise));
        fit_.conclude(guesses, best.noise, out);
        out.evidence -= best.cost;
        for (int k = 1; k < best.paths.size() && out.possible(); ++k) {
            const auto& path = best.paths[k];
            const double power = path.amplitude * path.amplitude;
            out.paths.push_back(
                {path.point, float(path.amplitude), power * path.rice.norm, path.rice.norm});
            out.energy += power;
        }
        out.plain = false;
        // Speckle is independent values whose power varies slowly. As far as that explains the
        // sweep as well, the paths are only its highest grains.
        if (!uses_phase(tools_, sweep) || !sensing_.directions().known())
            return;
        const double lead = out.evidence - spread_.fit(sweep.values, sweep);
        if (!spread_.white())
            out.blur(1 - (1 - gain_on_speckle) /
                             (1 + std::exp(lead / (out.tidy ? 1 : rough_evidence))));
    }

    bool add_path(Account& account, bool far_only) {
        // A path has three parameters, and half of the data is kept to judge them.
        if (account.paths.full() || (account.paths.size() + 1) * 2 * 3 > sensing_.count())
            return false;
        fit_.set_others(account.paths, -1);
        std::optional<MagnitudeFit::Guess> best;
        for (const Candidate& cell : fit_.scan(account.noise, true, 2, far_only)) {
            const auto guess =
                fit_.climb(fit_.begin(cell.point, account.noise), account.noise, far_only ? 0 : 5);
            best = best ? std::min(*best, guess, MagnitudeFit::likelier) : guess;
        }
        if (best)
            account.paths.push_back(*best);
        return best.has_value();
    }

    void refit(Account& account) {
        MagnitudeFit::Set& paths = account.paths;
        const auto climb = [&](int k, int steps) {
            fit_.set_others(paths, k);
            paths[k] = fit_.climb(fit_.evaluate(paths[k].point, paths[k].amplitude, account.noise),
                                  account.noise, steps);
        };
        for (int cycle = 0; cycle < 2; ++cycle) {
            for (int k = 0; k < paths.size(); ++k)
                climb(k, 3);
            account.noise = fit_.fit_noise(paths[paths.size() - 1], account.noise);
        }
        const MagnitudeFit::Set found = paths;
        paths.clear();
        for (const auto& path : found)
            paths.rank(path, found.size(),
                       [](const auto& a, const auto& b) { return a.amplitude > b.amplitude; });
        const auto occam = [&](int k, const Prior& prior) {
            climb(k, 2);
            const LikelihoodPeak peak = fit_.as_peak(paths[k], account.noise);
            return peak.log_ratio - prior.weigh(peak, 0).log_mass;
        };
        account.cost = -log_prior_of_path;
        for (int k = 1; k < paths.size(); ++k)
            account.cost += std::max(occam(k, reflection_), 0.0) - log_prior_of_path;
        account.evidence = -account.cost - occam(0, user_);
        account.evidence +=
            paths[0].rice.log_likelihood - sensing_.count() * std::log(account.noise);
    }

    Account extend(Account account) {
        for (Account more = account; add_path(more, false); account = more) {
            refit(more);
            if (!(more.evidence > account.evidence))
                break;
        }
        return account;
    }

    const Sensing& sensing_;
    MagnitudeFit fit_;
    Prior user_, reflection_;
    Spread spread_;
};

NFBA_MODEL(Hypothesis, SeveralMagnitudes);

} // namespace gr::nfba::core

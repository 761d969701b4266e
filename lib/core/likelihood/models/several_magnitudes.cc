// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/several_magnitudes.h"

namespace gr::nfba::core {
namespace {

/// A prior: the log odds against each further path.
constexpr double log_odds_of_no_more = 1;
/// A prior: real beams, and paths with reflections too close to resolve, are off by about 1.5 dB.
constexpr float ripple = 0.06f;
/// One path that fits well is still doubted if so few users come within twice its range.
constexpr double rare_range = 0.05;
/// A path has three parameters, and half of the data is kept to judge them.
constexpr int measurements_a_path = 6;
/// Allowed for what the strongest path's ripples and twins may still add to the evidence. Tuned for
/// speed at an unchanged gain in benchmarks/realtime.py.
constexpr double most_from_concluding = 6;

Settings from_any_side(Settings settings) {
    if (const Region region = settings.region; !region.box())
        settings.region = Region(region.min_range_m(), region.max_range_m(), -90, 90, -90, 90);
    return settings;
}

} // namespace

SeveralMagnitudes::SeveralMagnitudes(const Settings& settings, Sensing& sensing, Patterns& patterns)
    : sensing_(sensing), fit_(settings, sensing, patterns, ripple), user_(settings),
      reflection_(from_any_side(settings)) {}

bool SeveralMagnitudes::add_path(Account& account, bool far_only) {
    if (account.paths.full() || (account.paths.size() + 1) * measurements_a_path > sensing_.count())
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

void SeveralMagnitudes::refit(Account& account) {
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
    account.cost = log_odds_of_no_more;
    for (int k = 1; k < paths.size(); ++k)
        account.cost += std::max(occam(k, reflection_), 0.0) + log_odds_of_no_more;
    account.evidence = -account.cost - occam(0, user_);
    account.evidence += paths[0].rice.log_likelihood - sensing_.count() * std::log(account.noise);
}

SeveralMagnitudes::Account SeveralMagnitudes::extend(Account account) {
    for (Account more = account; add_path(more, false); account = more) {
        refit(more);
        if (!(more.evidence > account.evidence))
            break;
    }
    return account;
}

void SeveralMagnitudes::explain(const Sweep& sweep, const Posterior& one, double to_beat,
                                Posterior& out) {
    out.reset(Method::ml_amplitude);
    const PathFit& first = one.paths[0];
    const bool rare = user_.range_chance(0, 2 / one.modes[0].point.u) < rare_range;
    if (one.plain && !rare && sensing_.beams() >= few_measurements)
        return;
    fit_.load(sweep);
    Account near;
    near.noise = one.noise;
    near.paths.push_back({first.point, std::abs(first.amplitude)});
    refit(near);
    Account best = extend(near);

    // Far paths side by side look like one near user, so a second start has two of them.
    Account far;
    far.noise = one.noise;

    if (sensing_.array().defocus(first.point) > 0.3 && add_path(far, true) && add_path(far, true)) {
        refit(far);
        far = extend(far);
        best = far.evidence > best.evidence ? far : best;
    }

    if (best.evidence + most_from_concluding < to_beat)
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
            {path.point, float(path.amplitude), power * path.rice.norm, path.rice.norm, {}, {}});
        out.energy += power;
    }
    out.plain = false;
}

} // namespace gr::nfba::core

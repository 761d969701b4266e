// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/answer/beam.h"

#include "simd/vectors.h"

#include <utility>

namespace gr::nfba::core {

BeamChooser::BeamChooser(const Settings& settings)
    : array_(settings.array(), settings.region.box()), prior_(settings),
      focus_only_(settings.method == Method::ml), trial_(array_.elements()) {
    waves_.reserve(size_t(Beliefs::capacity) * (max_spots + max_paths) * array_.elements());
}

const cfloat* BeamChooser::steering(Point point) {
    waves_.resize(waves_.size() + trial_.size());
    cfloat* out = &waves_[waves_.size() - trial_.size()];
    write_wave(array_, point, out);
    return out;
}

BeamChooser::Mixture BeamChooser::describe(const Belief& belief, const Levels& levels) {
    const Posterior& posterior = *belief.posterior;
    const double chance = belief.chance, energy = posterior.energy + 1e-30;
    Mixture mixture;
    if (!posterior.channel.empty()) {
        mixture.alternatives.push_back(
            {posterior.channel.data(), float(chance), float(1 / energy), {}});
        return mixture;
    }
    const double top = posterior.spots[0].log_mass;
    const double hidden = prior_.hidden_chance(levels.amplitude / std::sqrt(posterior.noise));
    double total = hidden * std::exp(-top);
    for (const FocalSpot& spot : posterior.spots)
        total += std::exp(spot.log_mass - top);
    const double share = std::norm(posterior.paths[0].amplitude) / energy;
    for (const FocalSpot& spot : posterior.spots)
        if (const double mass = std::exp(spot.log_mass - top); mass > least_belief)
            mixture.alternatives.push_back(
                {steering(spot.point),
                 float(chance * mass / total),
                 float(share * std::pow(gain_after(spot.phase_variance), 2)),
                 {}});
    // The other paths are no better placed than the strongest.
    const double kept = std::pow(gain_after(posterior.spots[0].phase_variance), 2);
    for (const PathFit* path = posterior.paths.begin() + 1; path != posterior.paths.end(); ++path)
        mixture.companions.push_back(
            {steering(path->point), 1, float(std::norm(path->amplitude) * kept / energy), {}});
    return mixture;
}

void BeamChooser::own_beam(const Posterior& posterior, cfloat* weights) const {
    if (posterior.channel.empty() || focus_only_) {
        return write_beam(array_, posterior.focus, weights);
    }
    // The best constant-modulus beam has the channel's phases, here with the strongest path's at 0.
    const cfloat reference = std::polar(1.f, -std::arg(posterior.paths[0].amplitude));
    std::transform(posterior.channel.begin(), posterior.channel.end(), weights,
                   [&](cfloat value) { return value * reference; });
    array_.quantise(weights);
}

/// Also sets each wave's pull, its factor in the gradient.
double BeamChooser::expected_gain(const cfloat* weights) {
    const auto power = [&](Wave& wave) {
        const cfloat response = simd::dot(wave.values, weights, array_.elements());
        wave.pull = response * wave.share;
        return wave.share * std::norm(response);
    };
    double sum = 0;
    for (Mixture& mixture : mixtures_) {
        float beside = 1e-18f, squares = 0, slope = 0;
        for (Wave& wave : mixture.companions) {
            const float part = power(wave);
            beside += part, squares += part * part;
        }
        for (Wave& wave : mixture.alternatives) {
            const float own = power(wave), all = own + beside, gain = std::sqrt(all);
            // At random phases, the mean magnitude is 0.9 of the rms for two like waves, and falls
            // to Rayleigh's for more.
            const float mean = std::max(1 - (1 - (own * own + squares + 1e-36f) / (all * all)) / 5,
                                        float(std::sqrt(pi) / 2));
            wave.pull *= wave.chance / gain;
            sum += wave.chance * gain * mean, slope += wave.chance / gain;
        }
        for (Wave& wave : mixture.companions)
            wave.pull *= slope;
    }
    return sum;
}

// The gain is convex in the weights, so taking the gradient's phases never lowers it.
double BeamChooser::improve(cfloat* weights, double gain) {
    for (int round = 0; round < 5; ++round) {
        std::fill_n(weights, array_.elements(), cfloat());
        for (const Mixture& mixture : mixtures_) {
            for (const Wave& wave : mixture.alternatives)
                simd::add_scaled(wave.values, wave.pull, array_.elements(), weights);
            for (const Wave& wave : mixture.companions)
                simd::add_scaled(wave.values, wave.pull, array_.elements(), weights);
        }
        array_.quantise(weights);
        const double before = std::exchange(gain, expected_gain(weights));
        if (gain < before * (1 + least_belief / 10))
            break;
    }
    return gain;
}

BeamChooser::Choice BeamChooser::choose(const Beliefs& beliefs, const Levels& levels,
                                        cfloat* weights) {
    mixtures_.clear(), waves_.clear();
    for (const Belief& belief : beliefs)
        mixtures_.push_back(describe(belief, levels));
    const Posterior& likeliest = *beliefs[0].posterior;
    own_beam(likeliest, weights);
    Choice choice{expected_gain(weights), 1};
    if (likeliest.channel.empty()) {
        const double whole = std::norm(likeliest.paths[0].amplitude) / (likeliest.energy + 1e-30);
        choice.located = 0;
        for (const Wave& wave : mixtures_[0].alternatives)
            choice.located += wave.chance * std::sqrt(wave.share / (whole + 1e-30)) *
                              std::abs(simd::dot(wave.values, weights, array_.elements()));
        choice.located /= beliefs[0].chance * quantisation_gain(array_);
    }
    const bool certain = beliefs.size() == 1 && mixtures_[0].alternatives.size() == 1;
    double to_beat = choice.gain * (1 + least_belief);
    for (const Belief& belief : beliefs) {
        if (certain || belief.chance < fair_chance || (focus_only_ && !likeliest.channel.empty()))
            break;
        own_beam(*belief.posterior, trial_.data());
        if (const double gain = improve(trial_.data(), expected_gain(trial_.data()));
            gain > to_beat) {
            std::copy(trial_.begin(), trial_.end(), weights);
            choice.gain = to_beat = gain;
        }
    }
    return {std::min(choice.gain, 1.0), std::min(choice.located, 1.0)};
}

void BeamChooser::add_mean(const Beliefs& beliefs, float factor, cfloat* out) const {
    const int elements = array_.elements();
    for (int k = 0; k < beliefs.size(); ++k) {
        const Posterior& posterior = *beliefs[k].posterior;
        const PathFit& path = posterior.paths[0];
        for (const Wave& wave : mixtures_[k].alternatives) {
            cfloat amplitude = 1;
            if (posterior.channel.empty() && !posterior.matched.empty())
                amplitude = simd::dot(wave.values, posterior.matched.data(), elements) /
                            float(path.coverage);
            else if (posterior.channel.empty()) // With no phase of its own, it follows the others.
                amplitude = std::polar(std::abs(path.amplitude),
                                       std::arg(simd::dot(wave.values, out, elements)));
            simd::add_scaled(wave.values, amplitude * float(factor * wave.chance), elements, out);
        }
    }
}

} // namespace gr::nfba::core

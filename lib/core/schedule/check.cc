// SPDX-License-Identifier: GPL-3.0-or-later
#include "schedule/check.h"

#include "likelihood/finish.h"
#include "simd/vectors.h"

#include <algorithm>

namespace gr::nfba::core {
namespace {

/// Each beam is repeated until their SNRs add up to this, which gives its amplitude to 2 %.
constexpr double wanted_snr = 1250;
constexpr int most_repeats = 8;
/// In standard errors: noise alone passes this once in 60,000.
constexpr double audible = 4.6;
/// A beam fails below this share of its prediction, less three standard errors. Settling, a moving
/// user and errors of calibration cost up to 2 dB.
constexpr double least_share = 0.8;
/// A side lobe is 10 dB down or more, and above this SNR a stall shows in the sweep itself.
constexpr double side_lobe = 0.32, weak_snr = 50;
/// Beams that match by more than this are not worth telling apart.
constexpr double alike = 0.9, same = 0.9999;

double match(const cfloat* a, const cfloat* b, int elements) {
    return beam_gain(a, b, elements) / std::sqrt(simd::energy(a, elements) + 1e-30);
}

} // namespace

bool BeamCheck::Rival::heard() const { return size > audible * error; }

BeamCheck::BeamCheck(const SweepPlan& plan)
    : codebook_(plan.codebook), elements_(plan.array().elements()), sweep_(plan.codebook),
      asked_(elements_) {
    plan.array().focus(0, INFINITY, asked_.data());
    made_ = asked_;
}

std::vector<cfloat> BeamCheck::design(const Proposal& proposal) {
    noise_ = sweep_.noise_power(proposal);
    rivals_ = {{Beam::proposed, proposal.weights}};
    if (proposal.wrong_curvature || failed_)
        if (auto other = sweep_.conjugate_of(proposal.weights);
            match(other.data(), proposal.weights.data(), elements_) < alike)
            rivals_.push_back({Beam::conjugate, std::move(other)});
    rivals_.push_back({Beam::swept, std::vector<cfloat>(elements_)});
    codebook_.beam(sweep_.strongest(), rivals_.back().weights.data());
    rivals_.push_back({Beam::previous, asked_});

    // A check takes at most a quarter as long as its sweep, unless that is very short.
    const int most = std::clamp(codebook_.beams() / 4 / int(rivals_.size()), 2, most_repeats);
    const double snr = std::pow(std::max(proposal.strength, sweep_.peak()), 2) / noise_;
    repeats_ = snr > wanted_snr / most ? int(std::ceil(wanted_snr / snr)) : most;
    repeats_ = std::max(repeats_, 1);
    std::vector<cfloat> rows;
    for (int repeat = 0; repeat < repeats_; ++repeat)
        for (const Rival& rival : rivals_)
            rows.insert(rows.end(), rival.weights.begin(), rival.weights.end());
    return rows;
}

void BeamCheck::measure(const cfloat* values, const std::vector<cfloat>& applied) {
    const double noise = noise_ / repeats_;
    for (size_t k = 0; k < rivals_.size(); ++k) {
        std::complex<double> mean;
        double power = 0;
        for (int repeat = 0; repeat < repeats_; ++repeat) {
            const std::complex<double> value = values[repeat * rivals_.size() + k];
            mean += value / double(repeats_), power += std::norm(value) / repeats_;
        }
        Rival& rival = rivals_[k];
        // Repeats that scatter by more than noise have no stable phase. Magnitudes never had one.
        const bool steady =
            power - std::norm(mean) < noise_ * (1 + 4 / std::sqrt(repeats_)) && mean.imag() != 0;
        const double signal = steady ? std::norm(mean) - noise / 2 : power - noise_;
        rival.size = signal > 0 && signal < INFINITY ? std::sqrt(signal) : 0;
        rival.error = std::sqrt(
            noise / 2 + (steady ? 0 : noise * noise_ / (4 * rival.size * rival.size + noise_)));
        rival.applied = &applied[k * elements_];
    }
}

const BeamCheck::Rival* BeamCheck::find(Beam beam) const {
    const auto found = std::find_if(rivals_.begin(), rivals_.end(),
                                    [&](const Rival& r) { return r.beam == beam; });
    // An array with few entries may have put another beam in its place.
    return found != rivals_.end() &&
                   (beam == Beam::proposed ||
                    match(found->applied, rivals_[0].applied, elements_) < same ||
                    match(found->applied, found->weights.data(), elements_) > alike)
               ? &*found
               : nullptr;
}

/// What the winner measured, over what the best beam would.
double BeamCheck::gain(const Proposal& proposal, const Rival& winner, bool is_offered,
                       double strength, Notes& notes) {
    const auto testimony = sweep_.about(proposal.weights, noise_);
    // Damage looks like a channel that is no single path, so the doubt then counts against it.
    const double lean = proposal.plain ? -0.5 : 2; // In standard errors
    const double by_energy = std::sqrt(std::max(testimony.energy + lean * testimony.error, 0.0));
    const double gain = std::min(winner.size / std::max({strength, by_energy, 1e-30}), 1.0);
    if (winner.beam == Beam::previous)
        return std::min(gain, confidence_ * std::min(size_ > 0 ? winner.size / size_ : 1, 1.0));
    // A beam that measures more than the sweep had in it shows that the sweep missed something.
    const double missed = proposal.strength > 0 ? least_share * winner.size - proposal.strength : 0;
    const double made = match(winner.applied, proposal.weights.data(), elements_);
    const auto unconfirmed = [&] {
        notes.add(Note::unconfirmed);
        return gain;
    };
    // A stall can hide the user from both passes, and leave a side lobe.
    const bool faded = winner.size - 2 * winner.error < side_lobe * size_ &&
                       winner.size * winner.size < weak_snr * noise_;
    if (testimony.one_sided || faded || missed > winner.error)
        return unconfirmed();
    // The conjugate was the one doubt of a sweep with the wrong curvature.
    if (const Rival* other = find(Beam::conjugate);
        other && is_offered && proposal.wrong_curvature &&
        (other->beats(rivals_[0], 3) || rivals_[0].beats(*other, 3)))
        return gain;
    return made > alike || winner.beam == Beam::proposed
               ? std::min(gain, proposal.confidence * made)
               : unconfirmed();
}

void BeamCheck::take(const Rival& winner, Verdict& verdict) {
    verdict.held.beam = winner.beam;
    verdict.hold = asked_ =
        winner.weights; // Even the same again: the check may have used its entry.
    made_.assign(winner.applied, winner.applied + elements_);
    verdict.held.weights = made_;
    if (winner.beam != Beam::previous)
        confidence_ = verdict.held.confidence, size_ = winner.size;
}

BeamCheck::Verdict BeamCheck::judge(const Proposal& proposal, const cfloat* values,
                                    const std::vector<cfloat>& applied, const Reading& reading) {
    noise_ = std::max(noise_, reading.noise_power); // A burst may have hit the check.
    measure(values, applied);
    const Rival *own = find(Beam::proposed), *other = find(Beam::conjugate),
                *swept = find(Beam::swept), *previous = find(Beam::previous);
    const Rival *offered = other && other->beats(*own, 2) ? other : own, *top = own;
    for (const Rival& rival : rivals_)
        if (find(rival.beam) && rival.size > top->size)
            top = &rival;

    // The channel is at least as strong as any beam shows, and as the swept one's rise implies.
    const double sweep_error = std::sqrt(noise_ / 2);
    const double rise = swept ? (swept->size - swept->error) / (sweep_.peak() + sweep_error) : 1;
    const double strength =
        std::max(proposal.strength * std::max(rise, 1.0), top->size - top->error);
    const double predicted =
        proposal.confidence * match(own->applied, proposal.weights.data(), elements_) * strength;
    const bool saturated = reading.fault && !top->beats(*offered, 3);

    Verdict verdict;
    Held& held = verdict.held;
    held.pilots = repeats_ * int(rivals_.size());
    failed_ = held.failed =
        proposal.detected && !saturated &&
        offered->size < least_share * predicted - 3 * std::hypot(offered->error, sweep_error);
    if (held.failed && !swept) { // The array could measure nothing else, so the sweep decides.
        Rival fallback = rivals_[rivals_.size() - 2];
        fallback.applied = fallback.weights.data(), fallback.size = sweep_.peak();
        held.detected = true, held.notes.add(Note::unconfirmed);
        finish(held, sweep_.peak() / strength);
        take(fallback, verdict);
        return verdict;
    }

    // A detected estimate has a whole sweep on its side. Any other beam must beat the held one.
    const bool stands =
        proposal.detected && !held.failed && offered->heard() && !top->beats(*offered, 2);
    const Rival* best = top->beats(*offered, 2) || held.failed ? top : offered;
    const Rival* winner = stands                                                      ? offered
                          : best->heard() && (!previous || best->beats(*previous, 1)) ? best
                                                                                      : previous;
    if (!winner) {
        verdict.hold = asked_, held.weights = made_;
        return verdict;
    }
    held.detected = winner->heard();
    if (held.failed && winner != previous)
        held.notes.add(Note::unconfirmed);
    if (held.detected)
        finish(held, saturated && stands
                         ? proposal.confidence
                         : gain(proposal, *winner, winner == offered, strength, held.notes));
    if (swept)
        held.advantage_db = 20 * std::log10(std::max(winner->size, winner->error) /
                                            std::max(swept->size, swept->error));
    verdict.inverted = stands && other && offered->beats(offered == own ? *other : *own, 3) &&
                       (proposal.wrong_curvature || offered == other) &&
                       sweep_.fits_conjugate(offered->weights);
    take(*winner, verdict);
    return verdict;
}

BeamCheck::Verdict BeamCheck::accept(const Proposal& proposal) {
    if (!proposal.detected || proposal.weights.empty())
        return keep();
    made_ = asked_ = proposal.weights;
    confidence_ = proposal.confidence, size_ = proposal.confidence * proposal.strength;
    Held held{0, Beam::proposed, made_, true};
    finish(held, confidence_);
    return {held, asked_};
}

BeamCheck::Verdict BeamCheck::keep() const { return {{0, Beam::previous, made_}}; }

} // namespace gr::nfba::core

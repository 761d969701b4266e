// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/spurs.h"

#include "simd/lines.h"
#include "simd/vectors.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

/// With fewer slots, a user's own pattern may look steady.
constexpr int least_rows = 16;
constexpr int most_carriers = 3;
/// They show a carrier 28 dB below the noise of one sample.
constexpr size_t most_searched = 16384;
/// Noise passes this, in units of its mean, in one bin of a billion.
constexpr double significant = 21;
/// Where a user's steps from slot to slot make a tone, the halves of a slot differ by a radian or
/// more. A spur's may differ by this share of its power.
constexpr double most_difference = 0.05;

struct Centre {
    cdouble mean;
    /// Of one value about it.
    double variance;
};

/// Of the values that hold no user: those near the median.
Centre centre_of(const std::vector<cdouble>& values) {
    std::vector<float> parts[2], distances;
    for (const cdouble value : values)
        parts[0].push_back(float(value.real())), parts[1].push_back(float(value.imag()));
    const cdouble middle(median(parts[0]), median(parts[1]));
    for (const cdouble value : values)
        distances.push_back(float(std::norm(value - middle)));
    const double variance = median(distances) / std::log(2);
    cdouble sum;
    double count = 0;
    for (const cdouble value : values)
        if (std::norm(value - middle) <= 5 * variance)
            sum += value, ++count;
    return {count ? sum / count : middle, variance};
}

std::vector<cfloat> tone(double frequency, int count) {
    std::vector<cfloat> values(count, 1);
    simd::turn_lines(values.data(), count, 1, 0, frequency);
    return values;
}

} // namespace

Spurs::Spurs(const SweepPlan& plan) : plan_(plan) {}

const std::vector<Spurs::Spur>& Spurs::remove(Samples& samples) {
    if (!samples.slots().whole_sweep) {
        for (const Spur& spur : found_)
            subtract(samples, spur);
        return found_;
    }
    found_.clear();
    // A near user can fill a narrow sector evenly, and with no pilot sequence look like a carrier.
    const bool narrow =
        2 * plan_.codebook.beams() < plan_.array().elements() && plan_.pilot.size() == 1;
    for (int chain = 0; chain < samples.chains() && samples.rows() >= least_rows; ++chain) {
        const auto take = [&](const std::optional<Spur>& spur) {
            if (spur)
                subtract(samples, found_.emplace_back(*spur));
            return spur.has_value();
        };
        // A carrier can hide a weaker DC offset, so that is looked for before and after.
        const bool dc = take(fit(samples, chain, 0, 0));
        int carriers = 0;
        for (; carriers < most_carriers && plan_.timed && !narrow; ++carriers)
            if (const auto frequency = strongest_tone(samples, chain);
                !frequency || !take(fit(samples, chain, *frequency, 1.0 / fft_->size())))
                break;
        if (carriers && !dc)
            take(fit(samples, chain, 0, 0));
    }
    // Each was fitted with the others still there, and may have been hidden by them.
    for (int turn = found_.size() > 1 ? 2 : 0; turn > 0; --turn)
        for (Spur& spur : found_) {
            subtract(samples, spur, -1);
            spur = fit(samples, spur.chain, spur.frequency,
                       spur.frequency ? 0.25 / double(samples.length()) : 0)
                       .value_or(spur);
            subtract(samples, spur);
        }
    for (const Spur& spur : found_)
        if (!spur.steady)
            subtract(samples, spur, -1);
    found_.erase(
        std::remove_if(found_.begin(), found_.end(), [](const Spur& spur) { return !spur.steady; }),
        found_.end());
    return found_;
}

std::optional<double> Spurs::strongest_tone(Samples& samples, int chain) {
    const size_t count = std::min(samples.length(), most_searched);
    if (const int size = Fft::fast_size(int(count)); !fft_ || fft_->size() != size)
        fft_.emplace(size), spectrum_.resize(size);
    const std::vector<float>& powers = samples.powers();
    const float usual = quantile(powers, 0.5);
    std::fill(fft_->in() + count, fft_->in() + fft_->size(), cfloat());
    for (size_t first = 0, row = 0; first < count; first += samples.slot(), ++row) {
        // Slots that hold a user count for less.
        const float weight =
            std::sqrt(usual) / std::max({powers[row * samples.chains() + chain], usual, 1e-30f});
        std::transform(samples.chain(chain) + first,
                       samples.chain(chain) + std::min(first + samples.slot(), count),
                       fft_->in() + first, [&](cfloat value) { return value * weight; });
    }
    const float sum = simd::power(fft_->run(), 1, fft_->size(), spectrum_.data());
    if (!(sum > 0 && sum < 1e30f))
        return {};
    const int bin = simd::index_of_largest(spectrum_.data(), fft_->size());
    if (spectrum_[bin] * float(fft_->size()) < significant * sum)
        return {};
    return std::remainder(double(bin) / fft_->size(), 1);
}

std::optional<Spurs::Spur> Spurs::fit(const Samples& samples, int chain, double frequency,
                                      double reach) const {
    const int rows = samples.rows(), half = samples.usable() / 2;
    const Tick origin = samples.time(0);
    std::vector<cdouble> halves[2], means(rows), gaps(rows);
    const std::vector<cfloat> weights = tone(-frequency, 2 * half);
    std::vector<cfloat> sums(rows);
    for (int part = 0; part < 2; ++part) {
        simd::line_sums({samples.line(chain) + part * half, rows, half, samples.slot()},
                        &weights[part * half], sums.data());
        halves[part].assign(sums.begin(), sums.end());
    }
    const auto time = [&](int row) {
        return double(samples.time(row * samples.chains()) - origin);
    };
    const auto turn = [&] {
        for (int row = 0; row < rows; ++row) {
            const cdouble factor =
                (frequency ? undo(frequency * time(row)) : 1.0) / double(2 * half);
            means[row] = (halves[0][row] + halves[1][row]) * factor;
            gaps[row] = (halves[0][row] - halves[1][row]) * factor;
        }
    };
    turn();
    // The second round no longer sees the slots that hold a user.
    for (int round = 0; round < 2 && reach > 0; ++round) {
        std::vector<float> sizes;
        for (const cdouble mean : means)
            sizes.push_back(float(std::abs(mean)));
        const double usual = median(sizes);
        const Centre centre = centre_of(means);
        std::vector<Timed> repeats;
        for (int row = 0; row < rows; ++row)
            if (round ? std::norm(means[row] - centre.mean) <= 5 * centre.variance
                      : std::abs(means[row]) <= 2 * usual)
                repeats.push_back({means[row], time(row)});
        const Offset left =
            offset_from_repeats(repeats, round ? 0.25 / double(samples.length()) : reach);
        if (!left.known())
            return {};
        frequency += left.mean;
        turn();
    }
    const Centre centre = centre_of(means);
    const double power = std::norm(centre.mean);
    if (!(power * rows > significant * centre.variance && power > 0))
        return {};
    const Centre gap = centre_of(gaps);
    if (std::norm(gap.mean) > most_difference * power + significant / 3 * gap.variance / rows)
        return {};
    if (frequency && power * rows < 4 * significant * gap.variance) // The halves cannot tell.
        return {};
    // Where the beams differ by far more than noise, their mean is the user's own.
    return Spur{chain, frequency, centre.mean, origin,
                centre.variance <= std::max(power / 4, 4 * gap.variance)};
}

void Spurs::subtract(Samples& samples, const Spur& spur, double share) const {
    const std::vector<cfloat> values = tone(spur.frequency, samples.slot());
    cfloat* out = samples.edit(samples.chain(spur.chain));
    for (int row = 0; row < samples.rows(); ++row, out += samples.slot())
        simd::add_scaled(values.data(),
                         cfloat(-share * spur.amplitude *
                                undo(-spur.frequency * double(samples.start(row) - spur.origin))),
                         samples.slot(), out);
}

} // namespace gr::nfba::core::slots

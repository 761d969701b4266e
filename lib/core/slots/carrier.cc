// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/carrier.h"

#include "simd/lines.h"
#include "simd/vectors.h"
#include "slots/noise.h"

#include <algorithm>
#include <numeric>

namespace gr::nfba::core::slots {
namespace {

constexpr int most_lines = 64;
constexpr int searched_lines = 24;
/// A line counts if its tone has this many times the noise's power.
constexpr double audible = 7;
constexpr int most_steps = 2048;

/// The peak of `score` within `reach` of `centre`: a grid, then ever finer steps.
template <class Score>
double peak(Score score, double centre, double reach, double step) {
    const int steps = int(std::min<double>(std::ceil(reach / step), most_steps));
    double best = centre, best_score = score(centre);
    const auto consider = [&](double x) {
        if (const double value = score(x); value > best_score)
            best = x, best_score = value;
    };
    for (int i = 1; i <= steps; ++i)
        consider(centre + i * step), consider(centre - i * step);
    for (int round = 0; round < 2; ++round, step /= 8) {
        const double low = score(best - step), high = score(best + step);
        if (const double bend = 2 * best_score - low - high; bend > 0)
            consider(best + step * std::clamp((high - low) / (2 * bend), -1.0, 1.0));
    }
    return best;
}

cdouble turned_sum(const std::vector<Timed>& values, double offset) {
    cdouble sum;
    for (const Timed& item : values)
        sum += item.value * undo(offset * item.time);
    return sum;
}

/// A sum of `terms` unit exponentials has about this median.
double gamma_median(int terms) { return terms - 0.32; }

} // namespace

std::vector<cfloat> tone_bank(int parts) {
    std::vector<cfloat> tones;
    for (int tone = 0; tone < 2 * parts; ++tone)
        for (int k = 0; k < parts; ++k)
            tones.push_back(cfloat(undo(0.5 * tone * k / parts)));
    return tones;
}

float median(std::vector<float>& values) {
    const auto middle = values.begin() + values.size() / 2;
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

void Offset::update(const Offset& measured) {
    if (!measured.known())
        return;
    const double surprise = measured.mean - mean, total = variance + measured.variance;
    if (!known() || surprise * surprise >= 16 * total) {
        *this = measured;
        return;
    }
    mean += surprise * variance / total;
    variance *= measured.variance / total;
}

WithinSlots::WithinSlots(int parts, int stride, double spacing)
    : parts_(parts), stride_(stride), spacing_(spacing), lags_(parts), tone_(parts),
      tones_(tone_bank(parts)) {}

double WithinSlots::coherent_energy(double turn) const {
    const cdouble step = undo(turn);
    cdouble sum;
    for (int lag = parts_ - 1; lag > 0; --lag)
        sum = (sum + lags_[lag]) * step;
    return (lags_[0].real() + 2 * sum.real()) / parts_;
}

double WithinSlots::strongest_turn() const {
    if (parts_ == 2)
        return std::arg(lags_[1]) / (2 * pi);
    return peak([this](double turn) { return coherent_energy(turn); }, 0, 0.5, 0.25 / parts_);
}

void WithinSlots::tune(double turn, const cfloat* means, int lines) {
    cdouble tone = 1 / std::sqrt(parts_);
    const cdouble step = undo(turn);
    for (int k = 0; k < parts_; ++k, tone *= step)
        tone_[k] = cfloat(tone);
    simd::line_sums({means, lines, parts_, stride_}, tone_.data(), sums_.data());
    simd::power(sums_.data(), 1, lines, in_tone_.data());

    // The median ignores the few lines with an edge or a transient in them.
    const int skip = std::max(1, lines / 48);
    sample_.resize((lines + skip - 1) / skip);
    for (size_t i = 0, line = 0; i < sample_.size(); ++i, line += skip)
        sample_[i] = std::max(energy_[line] - in_tone_[line], 1e-6f * energy_[line]);
    noise_power_ = median(sample_) / gamma_median(parts_ - 1);
}

double WithinSlots::mean_noise_power() const {
    const auto left = [&](size_t line) {
        return std::max(energy_[line] - in_tone_[line], 1e-6f * energy_[line]);
    };
    return noise_power_ > 0 ? trimmed_mean(left, energy_.size(), parts_ - 1, noise_power_) : 0;
}

void WithinSlots::correlate(const cfloat* line) {
    for (int lag = 0; lag < parts_; ++lag) {
        cfloat sum;
        for (int k = lag; k < parts_; ++k)
            sum += line[k] * std::conj(line[k - lag]);
        lags_[lag] += sum;
    }
}

// In a line of many parts, a tone stands out long before the line's energy does.
int WithinSlots::clearest_line(const cfloat* means, int lines, int loudest, float mean) {
    if (parts_ < 4 || energy_[loudest] > 4 * mean)
        return loudest;
    order_.resize(lines);
    std::iota(order_.begin(), order_.end(), 0);
    const auto last = order_.begin() + std::min(lines, searched_lines);
    std::partial_sort(order_.begin(), last, order_.end(),
                      [&](int a, int b) { return energy_[a] > energy_[b]; });
    float best = 0;
    for (auto line = order_.begin(); line != last && energy_[*line] * float(parts_) > best; ++line)
        for (size_t tone = 0; tone < tones_.size(); tone += parts_)
            if (const float found =
                    std::norm(simd::dot(&tones_[tone], means + *line * stride_, parts_));
                found > best)
                best = found, loudest = *line;
    return loudest;
}

Offset WithinSlots::measure(const cfloat* means, int lines) {
    noise_power_ = 0;
    energy_.resize(lines), in_tone_.resize(lines), sums_.resize(lines);
    const float total = simd::line_energies({means, lines, parts_, stride_}, energy_.data());
    if (!(total > 0 && total < 1e30f))
        return {};
    const int loudest = simd::index_of_largest(energy_.data(), lines);
    const float highest = energy_[loudest];

    // One line gives a first guess. Lines of noise alone would only blur it.
    const int first = clearest_line(means, lines, loudest, total / float(lines));
    std::fill(lags_.begin(), lags_.end(), 0);
    correlate(means + first * stride_);
    tune(strongest_turn(), means, lines);
    const float least = float(std::max(audible * noise_power_, highest / 30.0));
    int used = 1;
    for (int line = 0; line < lines && used < most_lines; ++line)
        if (in_tone_[line] > least && line != first)
            correlate(means + line * stride_), ++used;
    const double turn = strongest_turn();
    if (used == most_lines) // With a signal in most lines, the first guess left some as noise.
        tune(turn, means, lines);

    const double snr = coherent_energy(turn) / std::max(noise_power_, 1e-9 * highest);
    if (snr < (audible + 2) * used + std::log(double(lines) * parts_))
        return {};
    const double radians = 6 / ((snr - 2 * used) * (parts_ * parts_ - 1.0));
    return {turn / spacing_, radians / std::pow(2 * pi * spacing_, 2)};
}

Offset offset_from_repeats(const std::vector<Timed>& repeats, double reach) {
    const double count = double(repeats.size());
    double energy = 0, middle = 0, spread = 0;
    for (const Timed& item : repeats)
        energy += std::norm(item.value), middle += item.time / count;
    if (count < 4 || !(energy > 0 && energy < 1e30))
        return {};
    for (const Timed& item : repeats)
        spread += std::pow(item.time - middle, 2);
    const double step = 0.25 / (repeats.back().time - repeats.front().time);
    const auto coherent = [&](double offset) {
        return std::norm(turned_sum(repeats, offset)) / count;
    };
    const double offset = peak(coherent, 0, reach, step), signal = coherent(offset);
    const double rest = std::max(energy - signal, 1e-7 * energy);
    // Noise alone leaves a share s in one trial with probability (1 - s)^(count - 1).
    if ((count - 1) * std::log(energy / rest) < std::log(1 + reach / step) + 7)
        return {};
    return {offset, rest / (count - 1) * count / (2 * signal * spread * 4 * pi * pi)};
}

double offset_from_pairs(const std::vector<Timed>& pairs, double noise_power, const Offset& prior) {
    double span = 1;
    for (const Timed& pair : pairs)
        span = std::max(span, pair.time);
    const auto score = [&](double offset) {
        return 2 * std::abs(turned_sum(pairs, offset)) / noise_power -
               std::pow(offset - prior.mean, 2) / (2 * prior.variance);
    };
    return peak(score, prior.mean, 5 * std::sqrt(prior.variance), 0.25 / span);
}

} // namespace gr::nfba::core::slots

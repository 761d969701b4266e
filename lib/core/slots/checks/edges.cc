// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/edges.h"

#include <algorithm>
#include <numeric>

namespace gr::nfba::core::slots {
namespace {

/// A loss below this share of the signal's energy is not worth another cut.
constexpr double harmless = 0.03;
constexpr int most_places = 256, most_slots = 256;
/// In deviations.
constexpr double sure = 3;
/// How often noise may pass for a repeat, at each shift.
constexpr double by_chance = 1e-8;

/// Sums of the samples from any place to any other, with zeros outside.
class Sums {
public:
    Sums(const Samples& samples, const Averager& averager, const Lock& lock)
        : length_(int(samples.length())) {
        std::vector<cfloat> steady(length_);
        for (int chain = 0; chain < samples.chains(); ++chain) {
            averager.unwind(samples.chain(chain), length_, samples.start(0), lock, steady.data());
            running_.emplace_back(), energies_.emplace_back();
            for (const cfloat value : steady) {
                running_.push_back(running_.back() + cdouble(value));
                energies_.push_back(energies_.back() + std::norm(value));
            }
        }
    }

    cdouble mean(int chain, int first, int count) const {
        const cdouble* sums = &running_[size_t(chain) * (length_ + 1)];
        return (sums[std::clamp(first + count, 0, length_)] - sums[std::clamp(first, 0, length_)]) /
               double(count);
    }

    double power(int chain, int first, int count) const {
        return std::norm(mean(chain, first, count));
    }

    /// The mean power of what their mean leaves of them.
    double rest(int chain, int first, int count) const {
        const double* sums = &energies_[size_t(chain) * (length_ + 1)];
        return (sums[std::clamp(first + count, 0, length_)] - sums[std::clamp(first, 0, length_)]) /
                   count -
               power(chain, first, count);
    }

private:
    int length_;
    std::vector<cdouble> running_;
    std::vector<double> energies_;
};

using Pairs = std::vector<std::pair<int, int>>;

/// The shift in rows at which the lines of a shuffled pass repeat the first pass's phases, if there
/// is one. An AGC changes sizes, and leaves phases alone.
std::optional<int> shift_by_phase(std::vector<cdouble> values, const Pairs& pairs, int chains,
                                  int reach) {
    const int lines = int(values.size());
    const cdouble mean = std::accumulate(values.begin(), values.end(), cdouble()) / double(lines);
    double energies[2] = {}, most = 0;
    for (int line = 0; line < lines; ++line)
        energies[2 * line >= lines] += std::norm(values[line] -= mean);
    int best = 0;
    for (int rows = -reach; rows <= reach; ++rows) {
        cdouble sum;
        for (const auto& [first, second] : pairs)
            if (first + rows * chains >= 0 && second + rows * chains < lines)
                sum += values[first + rows * chains] * std::conj(values[second + rows * chains]);
        if (std::norm(sum) > most)
            most = std::norm(sum), best = rows;
    }
    // Noise passes a squared correlation of t with the probability (1 - t)^(n - 1).
    const double needed = -std::expm1(std::log(by_chance) / double(pairs.size() - 1));
    return most > needed * energies[0] * energies[1] ? std::optional(best) : std::nullopt;
}

/// Noise moves a value's phase at least as much as its size, and an AGC only its size.
bool sizes_differ(const std::vector<cdouble>& values, const Pairs& pairs, int shift) {
    cdouble overlap;
    double sizes = 0, energies[2] = {};
    for (const auto& [first, second] : pairs) {
        if (first + shift < 0 || second + shift >= int(values.size()))
            continue;
        const cdouble a = values[first + shift], b = values[second + shift];
        overlap += a * std::conj(b), sizes += std::abs(a * b);
        energies[0] += std::norm(a), energies[1] += std::norm(b);
    }
    const double both = std::sqrt(energies[0] * energies[1]), by_size = both - sizes,
                 by_phase = sizes - std::abs(overlap);
    // The logarithm of their ratio has a deviation of 2 / sqrt(n).
    return by_size > harmless * both &&
           by_size > by_phase * std::exp(sure * 2 / std::sqrt(pairs.size()));
}

} // namespace

Edges find_edges(const Samples& samples, const Averager& averager, const Lock& lock,
                 bool shuffled) {
    const Sums sums(samples, averager, lock);
    const int slot = samples.slot(), guard = slot - samples.usable(), chains = samples.chains(),
              lines = samples.lines();
    const auto power = [&](int line, int delay, int skipped) {
        return sums.power(line % chains, line / chains * slot + delay + skipped, slot - skipped);
    };
    const auto energy = [&](int delay, int skipped) {
        double sum = 0;
        for (int line = 0; line < lines; ++line)
            sum += power(line, delay, skipped);
        return sum;
    };
    Edges edges;
    double most = energy(0, 0);
    for (int delay = -(slot - 1) / 2; delay <= slot / 2; delay += std::max(1, slot / most_places))
        if (const double found = energy(delay, 0); found > most)
            most = found, edges.delay = delay;

    std::vector<cdouble> values;
    std::vector<float> powers, sizes;
    double mean = 0;
    for (int line = 0; line < lines; ++line) {
        values.push_back(sums.mean(line % chains, line / chains * slot + edges.delay, slot));
        powers.push_back(float(std::norm(values.back())));
        sizes.push_back(std::sqrt(powers.back()));
        mean += sizes.back() / lines;
    }
    double noise = median(powers) / std::log(2);
    if (averager.noise_power() > 0)
        noise = std::min(noise, averager.noise_power());
    const double gained = energy(edges.delay - guard / 2, guard) - energy(0, guard);
    // A transient in the guard adds energy too, but leaves the slots less steady.
    double roughened = 0;
    for (int line = 0; line < lines; ++line)
        for (const int sign : {1, -1})
            roughened += sign * sums.rest(line % chains,
                                          line / chains * slot + guard +
                                              (sign > 0) * (edges.delay - guard / 2),
                                          slot - guard);
    edges.mixed = gained > harmless * most + noise * (12 + 4 * std::sqrt(lines)) &&
                  roughened < 4 * noise * std::sqrt(2.0 * (guard + std::abs(edges.delay)) * lines);

    const Slots slots = samples.slots();
    std::vector<int> seen(slots.beams, -1);
    Pairs pairs;
    for (int line = 0; line < lines; ++line)
        if (const int beam = slots.layout[line]; beam != held_beam && seen[beam] < 0)
            seen[beam] = line;
        else if (beam != held_beam)
            pairs.emplace_back(seen[beam], line);
    if (pairs.empty())
        return edges;
    const auto size = [&](int line) { return line >= 0 && line < lines ? sizes[line] - mean : 0; };
    const int reach = std::min(samples.rows() / (shuffled ? 2 : 4), most_slots);
    std::vector<float> matches;
    for (int rows = -reach; rows <= reach; ++rows) {
        double sum = 0;
        for (const auto& [first, second] : pairs)
            sum += size(first + rows * chains) * size(second + rows * chains);
        matches.push_back(float(sum));
    }
    const auto best = largest(matches, 2);
    int rows = best[0] - reach;
    double mismatch = 0;
    for (const auto& [first, second] : pairs)
        mismatch += std::pow(size(first + rows * chains) - size(second + rows * chains), 2);
    // Two magnitudes of noise alone differ by 0.43 of its power. Where they do not match, by more.
    noise = std::min(noise, mismatch / double(pairs.size()) / 0.43);
    edges.whole = best.size() > 1 &&
                  matches[best[0]] - matches[best[1]] >
                      noise * (8 + 1.5 * std::sqrt(pairs.size())) + 1e-4 * most &&
                  mismatch < matches[best[0]] / 4 + noise * double(pairs.size());
    if (shuffled && !edges.whole)
        if (const auto shift = shift_by_phase(values, pairs, chains, reach))
            edges.whole = true, rows = *shift;
    edges.gain_changed = shuffled && edges.whole && sizes_differ(values, pairs, rows * chains);
    edges.delay += edges.whole * rows * slot;
    edges.mixed |= edges.whole && rows && (edges.delay < 0 || edges.delay > guard);
    return edges;
}

} // namespace gr::nfba::core::slots

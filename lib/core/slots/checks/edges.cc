// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/edges.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

/// A loss below this share of the signal's energy is not worth another cut.
constexpr double harmless = 0.03;
constexpr int most_places = 256, most_slots = 256;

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

    double power(int chain, int first, int count) const {
        const cdouble* sums = &running_[size_t(chain) * (length_ + 1)];
        return std::norm(sums[std::clamp(first + count, 0, length_)] -
                         sums[std::clamp(first, 0, length_)]) /
               count / count;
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

} // namespace

Edges find_edges(const Samples& samples, const Averager& averager, const Lock& lock) {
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

    std::vector<float> powers, sizes;
    double mean = 0;
    for (int line = 0; line < lines; ++line) {
        powers.push_back(float(power(line, edges.delay, 0)));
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
    std::vector<std::pair<int, int>> pairs;
    for (int line = 0; line < lines; ++line)
        if (const int beam = slots.layout[line]; beam != held_beam && seen[beam] < 0)
            seen[beam] = line;
        else if (beam != held_beam)
            pairs.emplace_back(seen[beam], line);
    if (pairs.empty())
        return edges;
    const auto size = [&](int line) { return line >= 0 && line < lines ? sizes[line] - mean : 0; };
    const int reach = std::min(samples.rows() / 4, most_slots);
    std::vector<float> matches;
    for (int rows = -reach; rows <= reach; ++rows) {
        double sum = 0;
        for (const auto& [first, second] : pairs)
            sum += size(first + rows * chains) * size(second + rows * chains);
        matches.push_back(float(sum));
    }
    const auto best = largest(matches, 2);
    const int rows = best[0] - reach;
    double mismatch = 0;
    for (const auto& [first, second] : pairs)
        mismatch += std::pow(size(first + rows * chains) - size(second + rows * chains), 2);
    // Two magnitudes of noise alone differ by 0.43 of its power. Where they do not match, by more.
    noise = std::min(noise, mismatch / double(pairs.size()) / 0.43);
    edges.whole = best.size() > 1 &&
                  matches[best[0]] - matches[best[1]] >
                      noise * (8 + 1.5 * std::sqrt(pairs.size())) + 1e-4 * most &&
                  mismatch < matches[best[0]] / 4 + noise * double(pairs.size());
    edges.delay += edges.whole * rows * slot;
    edges.mixed |= edges.whole && rows && (edges.delay < 0 || edges.delay > guard);
    return edges;
}

} // namespace gr::nfba::core::slots

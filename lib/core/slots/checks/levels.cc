// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/levels.h"

#include <algorithm>
#include <numeric>

namespace gr::nfba::core::slots {
namespace {

/// Damage below this share of the signal's energy costs under 2 % of the gain.
constexpr double harmless = 0.03;
/// An AGC that moves the noise by less than this factor does no harm.
constexpr double least_gain_change = 2;
/// A burst raises the power from one slot to the next by at least this factor.
constexpr float leap = 8;
constexpr int most_groups = 16;
/// The samples that are pooled to compare two noise levels.
constexpr int pooled = 128;
/// In deviations: a test this strict drops no clean sweep.
constexpr double sure = 6;

} // namespace

Levels::Levels(Samples& samples, const Averager& averager, const Lock& lock)
    : samples_(samples), averager_(averager), lock_(lock), rests_(samples.powers()) {
    for (int line = 0; line < samples.lines(); ++line) {
        signals_.push_back(std::norm(averager.lines()[line]));
        rests_[line] = std::max(rests_[line] - signals_[line], 1e-6f * rests_[line]);
    }
    const float floor = quantile(rests_, 0.25);
    // An AGC's gain does not leap up where there was no signal.
    for (int line = samples.chains(); line < samples.lines(); ++line)
        if (const int before = line - samples.chains();
            rests_[line] > leap * (std::max(rests_[before], floor) + signals_[before]))
            bursty_ |= is_noise(line);
    noise_ = quantile(rests_, bursty_ ? 0.1 : 0.5);
    for (const float signal : signals_)
        signal_ += signal - noise_ / samples.usable();
    signal_ = std::max(signal_, 0.0);
}

/// True unless a line stands out of its own rest, or that rest is smooth, as an edge's is.
bool Levels::is_noise(int line) const {
    const int usable = samples_.usable();
    if (usable < 2 * least_usable || signals_[line] * float(usable) > 8 * rests_[line])
        return false;
    std::vector<cfloat> steady(usable);
    averager_.unwind(samples_.line(line), usable, samples_.time(line), lock_, steady.data());
    double steps = 0;
    for (int i = 1; i < usable; ++i)
        steps += std::norm(steady[i] - steady[i - 1]);
    return steps > rests_[line] * double(usable - 1);
}

bool Levels::uneven() const {
    double excess = 0;
    for (const float rest : rests_)
        if (rest > noise_ * (1 + 4 / std::sqrt(samples_.usable())))
            excess += rest - noise_;
    return excess > harmless * signal_ + noise_;
}

double Levels::roughness(const std::vector<int>& lines) const {
    const int count = std::min(samples_.usable(), 8 * pooled);
    std::vector<cfloat> steady(count);
    std::vector<float> steps;
    for (const int line : lines) {
        averager_.unwind(samples_.line(line), count, samples_.time(line), lock_, steady.data());
        for (int i = 1; i < count; ++i)
            steps.push_back(std::norm(steady[i] - steady[i - 1]));
    }
    return median(steps) / (2 * std::log(2));
}

bool Levels::gain_changed() const {
    const int usable = samples_.usable(), lines = samples_.lines(),
              count = std::min((pooled + usable - 1) / usable, lines / 4);
    if (count < 1 || bursty_)
        return false;
    struct Group {
        double noise, snr;
    };
    const auto measure = [&](const std::vector<int>& members) {
        double signal = 0;
        for (const int line : members)
            signal += signals_[line] / double(count);
        const double noise = roughness(members);
        return Group{noise, signal / (noise + 1e-9 * signal + 1e-300)};
    };
    std::vector<Group> groups{measure(largest(signals_, count))};
    std::vector<int> members(count);
    for (int first = 0; first + count <= lines; first += std::max(count, lines / most_groups)) {
        std::iota(members.begin(), members.end(), first);
        groups.push_back(measure(members));
    }
    // A median of n such steps is off by about 1.7 / sqrt(n), and so is the other.
    const double factor =
        std::max(least_gain_change, std::exp(sure * 2.4 / std::sqrt(count * (usable - 1))));
    const Group& least = *std::min_element(groups.begin(), groups.end(),
                                           [](auto& a, auto& b) { return a.noise < b.noise; });
    // A strong signal may add noise of its own, but never takes any away.
    const auto noisier = [&](const Group& other) {
        return other.noise > factor * least.noise && other.snr < std::max(least.snr / 2, 1.0);
    };
    return least.noise > 1e-9 * signal_ &&
           4 * size_t(std::count_if(groups.begin(), groups.end(), noisier)) > groups.size();
}

bool Levels::droops() const {
    const int usable = samples_.usable(), half = usable / 2;
    // A DC filter's pole takes the same share from each slot, so the loudest show it.
    std::vector<cfloat> steady(usable);
    double fall = 0, early_fall = 0, sum = 1e-300;
    const int quarter = half / 2;
    const auto power = [&](int first, int count) {
        return std::norm(
            std::accumulate(&steady[first], &steady[first] + count, cdouble(),
                            [](cdouble all, cfloat one) { return all + cdouble(one); }) /
            double(count));
    };
    for (const int line : largest(signals_, 16)) {
        averager_.unwind(samples_.line(line), usable, samples_.time(line), lock_, steady.data());
        const double first = power(0, half), second = power(half, half);
        fall += first - second, sum += first + second;
        early_fall += power(0, quarter) - power(quarter, quarter);
    }
    const double error = std::sqrt(2 * sum * noise_ / half);
    // A filter's fall is half as large between the first quarters, and a blurred edge's is not
    // there.
    if (fall < sure * error || early_fall + sure * error < fall / 4)
        return false;
    // What such a filter would have subtracted, less its mean.
    const double share = 2 * fall / sum * samples_.slot() / usable;
    cdouble tracked, mean;
    double energy = 0;
    for (int line = 0; line < samples_.lines(); line += samples_.chains()) {
        tracked += share * cdouble(averager_.lines()[line]) *
                   std::conj(undo(lock_.removed * double(samples_.time(line) - lock_.origin)));
        mean += tracked, energy += std::norm(tracked);
    }
    return energy - std::norm(mean) / samples_.rows() > 3 * harmless * signal_ / samples_.chains();
}

std::vector<int> Levels::drowned() const {
    const int usable = samples_.usable();
    std::vector<int> lines;
    double added = 0;
    for (int line = 0; line < samples_.lines(); ++line)
        if (rests_[line] > 4 * noise_ * (1 + 4.0 / usable) && is_noise(line))
            lines.push_back(line), added += signals_[line];
    return added > harmless * (signal_ - added) + sure * noise_ / usable ? lines
                                                                         : std::vector<int>();
}

} // namespace gr::nfba::core::slots

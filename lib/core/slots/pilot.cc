// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/pilot.h"

#include "simd/vectors.h"
#include "slots/carrier.h"

#include <algorithm>
#include <numeric>

namespace gr::nfba::core::slots {
namespace {

constexpr int most_parts = 512;
/// Shorter sums are over before a call to a SIMD kernel pays.
constexpr int simd_length = 24;

int part_length(const SweepPlan& plan) {
    const int usable = plan.slot - plan.guard;
    if (plan.max_offset == 0 && !plan.mirror)
        return usable;
    const double needed = std::ceil(4 * plan.max_offset * usable / plan.sample_rate);
    const double wanted = std::max(needed, plan.mirror || usable >= 256 ? 8.0 : 2.0);
    return usable / int(std::min<double>({wanted, double(usable), most_parts}));
}

cfloat sum(const cfloat* x, int count) {
    float lanes[4] = {};
    const float* parts = reinterpret_cast<const float*>(x);
    for (int i = 0; i + 1 < count; i += 2)
        for (int lane = 0; lane < 4; ++lane)
            lanes[lane] += parts[2 * i + lane];
    const cfloat total(lanes[0] + lanes[2], lanes[1] + lanes[3]);
    return count % 2 ? total + x[count - 1] : total;
}

} // namespace

Despreader::Despreader(const SweepPlan& plan)
    : slot_(plan.slot), chains_(plan.chains), period_(int(plan.pilot.size())),
      length_(part_length(plan)) {
    for (int edge = plan.guard; edge < plan.slot; edge += length_)
        edges_.push_back(edge);
    edges_.push_back(plan.slot);
    const int count = parts();
    for (int k = 0; k < count; ++k)
        scales_.push_back(1.f / float(edges_[k + 1] - edges_[k]));
    for (int i = 0; i < period_ + slot_; ++i)
        pilot_.push_back(plan.pilot[i % period_]);
    if (plan.acquire)
        for (int tone = 0; tone < 2 * count; ++tone)
            for (int k = 0; k < count; ++k)
                tones_.push_back(cfloat(undo(0.5 * tone * k / count)) /
                                 (scales_[k] * float(length_)));
}

const cfloat* Despreader::line_samples(const Slots& slots, int line) const {
    const size_t rows = slots.layout.size() / chains_;
    return slots.samples + (line % chains_ * rows + line / chains_) * slot_;
}

void Despreader::despread_line(const cfloat* samples, Tick time, cfloat* means) const {
    const cfloat* pilot = pilot_.data() + (period_ > 1 ? (time % period_ + period_) % period_ : 0);
    for (int k = 0, count = parts(); k < count; ++k) {
        const int first = edges_[k], length = edges_[k + 1] - first;
        cfloat total;
        if (length >= simd_length)
            total = simd::dot(pilot + first, samples + first, length);
        else if (period_ == 1)
            total = std::conj(*pilot) * sum(samples + first, length);
        else
            for (int i = first; i < first + length; ++i)
                total += std::conj(pilot[i]) * samples[i];
        means[k] = total * scales_[k];
    }
}

void Despreader::despread(const Slots& slots, int pilot_offset, cfloat* means) const {
    const size_t rows = slots.layout.size() / chains_;
    if (slot_ == 1 && period_ == 1 && chains_ == 1 && pilot_[0] == cfloat(1)) {
        std::copy_n(slots.samples, rows, means);
        return;
    }
    for (size_t row = 0; row < rows; ++row)
        for (int chain = 0; chain < chains_; ++chain, means += parts())
            despread_line(slots.samples + (chain * rows + row) * slot_,
                          slots.starts[row] - pilot_offset, means);
}

// Until the user is found, only a few slots hold any signal. Try the loudest first, at every lag
// and offset, and stop at the first that noise cannot explain.
std::optional<int> Despreader::acquire(const Slots& slots) {
    const int lines = int(slots.layout.size()), usable = slot_ - edges_[0], count = parts();
    std::vector<float> power(lines);
    for (int line = 0; line < lines; ++line) {
        power[line] = simd::energy(line_samples(slots, line) + edges_[0], usable) / float(usable);
        if (!std::isfinite(power[line]))
            return std::nullopt;
    }
    std::vector<int> order(lines);
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(), [&](int a, int b) { return power[a] > power[b]; });

    const double surprise = std::log(2.0 * count * period_ * lines) + 9;
    const double least_share = -std::expm1(-surprise / (usable - 1));
    std::vector<cfloat> means(count);
    for (const int line : order) {
        float best = 0;
        int best_lag = 0;
        for (int lag = 0; lag < period_; ++lag) {
            despread_line(line_samples(slots, line), slots.starts[line / chains_] - lag,
                          means.data());
            if (simd::energy(means.data(), count) * float(count) <= best)
                continue; // No tone can hold more than all the energy.
            for (int tone = 0; tone < 2 * count; ++tone) {
                const float found =
                    std::norm(simd::dot(&tones_[tone * count], means.data(), count));
                if (found > best)
                    best = found, best_lag = lag;
            }
        }
        if (best > least_share * power[line] * std::pow(double(usable) / length_, 2))
            return best_lag;
    }
    return std::nullopt;
}

} // namespace gr::nfba::core::slots

// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/pilot.h"

#include "simd/lines.h"
#include "simd/vectors.h"
#include "slots/carrier.h"
#include "slots/samples.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

constexpr int most_parts = 512;
/// Products to spend on a sweep with no pilot in it, while the radio's buffers fill.
constexpr double search_budget = 2e8;
/// Shorter sums are over before a call to a SIMD kernel pays.
constexpr int simd_length = 24;
/// Crystals of 10 ppm each, and a margin.
constexpr double most_clock_error = 25e-6;
/// In a stretch, the lag moves by at most this many samples.
constexpr double stretch_drift = 0.25;
/// Another lag must gain this many times the noise of a part.
constexpr float least_gain = 8;

int part_length(const SweepPlan& plan) {
    const int usable = plan.slot - plan.guard;
    if (plan.max_offset == 0 && !plan.mirror)
        return usable;
    const double needed = std::ceil(4 * plan.max_offset * usable / plan.sample_rate);
    const double wanted = std::max(needed, plan.mirror || usable >= 256 ? 8.0 : 2.0);
    return usable / int(std::min<double>({wanted, double(usable), most_parts}));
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
        tones_ = tone_bank(count);
    for (size_t i = 0; i < tones_.size(); ++i)
        tones_[i] /= scales_[i % count] * float(plan.slot - plan.guard);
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
        else
            for (int i = first; i < first + length; ++i)
                total += std::conj(pilot[i]) * samples[i];
        means[k] = total * scales_[k];
    }
}

void Despreader::average_parts(const cfloat* samples, int rows, cfloat* means) const {
    const int count = parts();
    // With no guard and equal parts, the slots are one long run of parts.
    if (chains_ == 1 && edges_[0] == 0 && count * length_ == slot_)
        return simd::line_means({samples, rows * count, length_, length_}, means, 1);
    for (int chain = 0; chain < chains_; ++chain, samples += size_t(rows) * slot_)
        for (int k = 0; k < count; ++k)
            simd::line_means({samples + edges_[k], rows, edges_[k + 1] - edges_[k], slot_},
                             means + chain * count + k, chains_ * count);
}

void Despreader::despread(const Slots& slots, int pilot_offset, cfloat* means) const {
    const size_t rows = slots.layout.size() / chains_;
    if (period_ == 1 && pilot_[0] == cfloat(1) && length_ < simd_length)
        return average_parts(slots.samples, int(rows), means);
    for (size_t row = 0; row < rows; ++row)
        for (int chain = 0; chain < chains_; ++chain, means += parts())
            despread_line(slots.samples + (chain * rows + row) * slot_,
                          slots.starts[row] - pilot_offset, means);
}

Despreader::Match Despreader::best_match(const Slots& slots, const std::vector<int>& lines) const {
    const int count = parts();
    std::vector<cfloat> means(lines.size() * count);
    Match best;
    for (int lag = 0; lag < period_; ++lag) {
        for (size_t i = 0; i < lines.size(); ++i)
            despread_line(line_samples(slots, lines[i]), slots.starts[lines[i] / chains_] - lag,
                          &means[i * count]);
        // No tone can hold more than all the energy.
        if (simd::energy(means.data(), int(means.size())) * simd::energy(tones_.data(), count) <=
            best.power)
            continue;
        for (size_t tone = 0; tone < tones_.size(); tone += count) {
            float power = 0;
            for (size_t i = 0; i < lines.size(); ++i)
                power += std::norm(simd::dot(&tones_[tone], &means[i * count], count));
            if (power > best.power)
                best = {power, lag};
        }
    }
    return best;
}

void Despreader::follow(const Slots& slots, Tick origin, int& lag, cfloat* means) const {
    const int lines = int(slots.layout.size()), count = parts(), base = lag;
    const double drift = most_clock_error * double(slots.starts[lines / chains_ - 1] - origin);
    std::vector<float> energies(lines);
    if (!(drift > stretch_drift &&
          simd::line_energies({means, lines, count, count}, energies.data()) < 1e30f))
        return;
    const float noise = quantile(energies, 0.25) / float(count);
    const int reach = int(std::min(std::ceil(drift), period_ / 2.0));
    const int span = chains_ * std::max(1, int(stretch_drift / most_clock_error / slot_));
    std::vector<cfloat> trial(count);
    const auto despread_at = [&](int line, int at, cfloat* out) {
        despread_line(line_samples(slots, line), slots.starts[line / chains_] - at, out);
        return simd::energy(out, count);
    };
    float loudest = 0;
    for (int first = 0; first < lines; first += span) {
        const int end = std::min(first + span, lines);
        const auto tested = largest({energies.begin() + first, energies.begin() + end}, 4);
        const auto energy_at = [&](int at) {
            float sum = 0;
            for (const int line : tested)
                sum += despread_at(first + line, at, trial.data());
            return sum;
        };
        const float before = energy_at(base);
        // Probes have no line of noise alone, so a clear gain counts too.
        float best = before + std::min(least_gain * noise * std::sqrt(float(count)),
                                       slots.whole_sweep ? INFINITY : 0.1f * before);
        int found = base;
        for (int at = base - reach; at <= base + reach; ++at)
            if (const float energy = energy_at(at); energy > best)
                best = energy, found = at;
        for (int line = first; line < end && found != base; ++line)
            despread_at(line, found, means + size_t(line) * count);
        loudest = std::max(loudest, best);
        if (best > loudest / 4)
            lag = (found % period_ + period_) % period_;
    }
}

// Until the user is found, only a few beams hold any signal. Try the loudest first, at every lag
// and offset, and stop at the first that noise cannot explain.
std::optional<int> Despreader::acquire(const Slots& slots) const {
    struct Beam {
        float power = 0;
        std::vector<int> lines;
    };
    const int usable = slot_ - edges_[0];
    std::vector<Beam> beams(slots.beams);
    for (int line = 0; line < int(slots.layout.size()); ++line) {
        if (slots.layout[line] == held_beam)
            continue;
        Beam& beam = beams[slots.layout[line]];
        beam.power += simd::energy(line_samples(slots, line) + edges_[0], usable) / float(usable);
        beam.lines.push_back(line);
        if (!std::isfinite(beam.power))
            return std::nullopt;
    }
    std::stable_sort(beams.begin(), beams.end(),
                     [](auto& a, auto& b) { return a.power > b.power; });

    // Noise is to pass in about one sweep of a thousand.
    const double passes = double(beams[0].lines.size());
    const double surprise = std::log(double(parts()) * period_ * slots.beams) + 4 + 3 * passes;
    const double least_share = -std::expm1(-surprise / (passes * (usable - 1)));
    const double cost = passes * period_ * double(usable + tones_.size());
    beams.resize(std::min(beams.size(), size_t(std::max(4.0, search_budget / cost))));
    for (const Beam& beam : beams)
        if (const Match match = best_match(slots, beam.lines);
            match.power > least_share * beam.power)
            return match.lag;
    return std::nullopt;
}

} // namespace gr::nfba::core::slots

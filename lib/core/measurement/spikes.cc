// SPDX-License-Identifier: GPL-3.0-or-later
#include "measurement/spikes.h"

#include "simd/vectors.h"

#include <algorithm>

namespace gr::nfba::core {
namespace {

/// Beams that share so much lie under 1.2 half-power widths apart, so no peak fits between them.
constexpr float least_overlap = 0.3f;
/// A wave gives a neighbour the peak times their overlap. Noise and a taper stay well within 10 dB.
constexpr float lead = 3;
/// Only a distant user within a hundredth of a step from a DFT beam has so low a skirt.
constexpr float no_skirt = 100;
/// A peak 20 dB over the median is a user's.
constexpr float user_peak = 10;
/// Beams this much alike are steered, however few there are.
constexpr float plainly_steered = 0.8f;
constexpr int most_spikes = 4;

} // namespace

Spikes::Spikes(Codebook codebook, bool weighs)
    : codebook_(std::move(codebook)),
      overlapping_(codebook_.dft_indices().empty() && !codebook_.orthogonal()),
      in_turn_(!weighs && codebook_.array().layout() == Layout::line &&
               int(codebook_.dft_indices().size()) == codebook_.array().elements() &&
               std::is_sorted(codebook_.dft_indices().begin(), codebook_.dft_indices().end())),
      near_(codebook_.beams()), cleaned_(near_.size()), beam_(codebook_.array().elements()),
      other_(beam_.size()), sizes_(near_.size()), scratch_(near_.size()) {}

const Spikes::Near& Spikes::near(int beam) {
    Near& found = near_[beam];
    if (found.overlap >= 0)
        return found;
    const int beams = codebook_.beams();
    codebook_.beam(beam, beam_.data());
    for (int m = 0; m < beams; ++m) {
        codebook_.beam(m, other_.data());
        scratch_[m] = std::abs(simd::dot(beam_.data(), other_.data(), int(beam_.size())));
    }
    scratch_[beam] = 0;
    const float most = simd::maximum(scratch_.data(), beams);
    // Random beams overlap a little with all others, and a wave favours none of those.
    const bool steered =
        most > plainly_steered || most > lead * simd::ranked(scratch_.data(), beams, beams / 2);
    found.overlap = steered ? most : 0;
    int last = beam;
    for (int& index : found.beams) {
        const int next = simd::index_of_largest(scratch_.data(), beams);
        index = last = scratch_[next] > 0 ? next : last;
        scratch_[next] = 0;
    }
    return found;
}

/// Where beams overlap, a wave that gives one its peak shows in its neighbours too.
std::optional<std::pair<int, int>> Spikes::beside_overlapping(int top) {
    const Near& others = near(top);
    const auto is_far_below = [&](int beam) {
        return lead * sizes_[beam] < others.overlap * sizes_[top];
    };
    if (others.overlap < least_overlap ||
        !std::all_of(others.beams.begin(), others.beams.end(), is_far_below))
        return {};
    return std::pair(others.beams[0], others.beams[1]);
}

/// Among the DFT beams, a spike has no skirt, and stands far above a peak that is like a user's.
std::optional<std::pair<int, int>> Spikes::beside_orthogonal(int top) {
    const int beams = codebook_.beams(), before = (top + beams - 1) % beams,
              after = (top + 1) % beams;
    const float skirt = std::max(sizes_[before], sizes_[after]);
    if (sizes_[top] <= no_skirt * skirt)
        return {};
    const float second = simd::ranked(sizes_.data(), beams, beams - 2);
    const float floor = std::max(simd::ranked(sizes_.data(), beams, beams / 2), skirt / lead);
    if (second <= user_peak * floor || sizes_[top] <= lead * second)
        return {};
    return std::pair(before, after);
}

const cfloat* Spikes::remove(const cfloat* sweep) {
    const int beams = codebook_.beams();
    const auto is_reading = [](cfloat value) { return !value.imag() && value.real() >= 0; };
    if (!overlapping_ && !(in_turn_ && std::all_of(sweep, sweep + beams, is_reading)))
        return nullptr;
    const auto is_finite = [](cfloat value) { return std::isfinite(value.real() + value.imag()); };
    if (!std::isfinite(simd::energy(sweep, beams)) && !std::all_of(sweep, sweep + beams, is_finite))
        return nullptr;
    simd::magnitudes(sweep, beams, sizes_.data());
    int found = 0;
    for (; found < most_spikes; ++found) {
        const int top = simd::index_of_largest(sizes_.data(), beams);
        // A sweep's order mostly puts a neighbour next, which saves the search for them.
        const auto is_like = [&](int at) {
            return at >= 0 && at < beams && sizes_[at] > sizes_[top] / lead;
        };
        if (is_like(top - 1) || is_like(top + 1))
            break;
        const auto beside = overlapping_ ? beside_overlapping(top) : beside_orthogonal(top);
        if (!beside)
            break;
        if (!found)
            std::copy_n(sweep, beams, cleaned_.begin());
        cleaned_[top] = (cleaned_[beside->first] + cleaned_[beside->second]) / 2.f;
        sizes_[top] = std::abs(cleaned_[top]);
    }
    return found ? cleaned_.data() : nullptr;
}

} // namespace gr::nfba::core

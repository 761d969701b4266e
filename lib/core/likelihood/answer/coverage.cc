// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/answer/coverage.h"

#include "likelihood/constants.h"
#include "simd/vectors.h"

#include <algorithm>

namespace gr::nfba::core {
namespace {

/// Beams from which the sweep's density is judged.
constexpr int sampled = 15;

} // namespace

Coverage::Coverage(Sensing& sensing)
    : sensing_(sensing), projected_(std::max(sensing.capacity(), sensing.array().elements())) {
    if (sensing.codebook().orthogonal() || !sensing.directions().known())
        return;
    Aligned<cfloat> beam(sensing.array().elements());
    std::array<double, sampled> shares;
    for (int k = 0; k < sampled; ++k) {
        sensing.codebook().beam(k * sensing.beams() / sampled, beam.data());
        shares[k] = collected(beam.data());
    }
    std::nth_element(shares.begin(), shares.begin() + sampled / 2, shares.end());
    usual_ = shares[sampled / 2];
}

double Coverage::collected(const cfloat* wave) {
    sensing_.project(wave, projected_.data());
    return simd::energy(projected_.data(), sensing_.count());
}

void Coverage::qualify(const cfloat* weights, Estimate& estimate) {
    if (!usual_ || !estimate.detected)
        return;
    if (sensing_.directions().bracketed({estimate.theta, 0, estimate.theta_y}) &&
        collected(weights) >= side_lobes * usual_)
        return;
    estimate.notes.add(Note::unswept);
}

} // namespace gr::nfba::core

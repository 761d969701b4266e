// SPDX-License-Identifier: GPL-3.0-or-later
#include "schedule/witness.h"

#include "simd/vectors.h"

#include <algorithm>

namespace gr::nfba::core {
namespace {

/// Noise alone puts more than this into the passes' difference in one sweep of 100.
constexpr double least_difference = 4.6;
/// Phase noise may leave this share of a strong path there.
constexpr double phase_noise = 0.02;

/// |a^H b|^2 and |a^T b|^2.
std::pair<double, double> matches(const std::vector<cfloat>& a, const std::vector<cfloat>& b) {
    std::complex<double> as_given, conjugated;
    for (size_t m = 0; m < a.size(); ++m)
        as_given += std::conj(a[m]) * b[m], conjugated += a[m] * b[m];
    return {std::norm(as_given), std::norm(conjugated)};
}

} // namespace

Witness::Witness(const Codebook& codebook)
    : codebook_(codebook), elements_(codebook.array().elements()), powers_(codebook.beams()) {}

void Witness::remember(const Measurement& sweep) {
    values_.assign(sweep.values, sweep.values + sweep.count);
    if (!(simd::power(sweep.values, 1, sweep.count, powers_.data()) < INFINITY))
        std::fill(powers_.begin(), powers_.end(), 0.f);
    strongest_ = simd::index_of_largest(powers_.data(), sweep.count);
    peak_ = std::sqrt(powers_[strongest_]), noise_ = sweep.reading.noise_power;
    difference_.clear();
    for (int m = 0; sweep.reading.difference && m < sweep.count; ++m)
        difference_.push_back(sweep.conjugated ? std::conj(sweep.reading.difference[m])
                                               : sweep.reading.difference[m]);
}

double Witness::noise_power(const Proposal& proposal) const {
    double noise = noise_;
    if (!(noise > 0)) {
        std::vector<float> powers = powers_;
        std::nth_element(powers.begin(), powers.begin() + powers.size() / 2, powers.end());
        noise = powers[powers.size() / 2] / std::log(2);
        if (proposal.strength > 0)
            noise = std::min(noise,
                             std::pow(proposal.strength, 2) * std::pow(10, -proposal.snr_db / 10));
    }
    return std::max(noise, 1e-9 * peak_ * peak_ + 1e-60);
}

std::vector<cfloat> Witness::responses(const std::vector<cfloat>& weights) {
    std::vector<cfloat> beam(elements_), out(values_.size());
    if (codebook_.orthogonal()) {
        (dft_ ? *dft_ : dft_.emplace(codebook_.array())).measure(weights.data(), out.data());
        return out;
    }
    for (size_t m = 0; m < out.size(); ++m) {
        codebook_.beam(int(m), beam.data());
        out[m] = simd::dot(beam.data(), weights.data(), elements_);
    }
    return out;
}

std::vector<cfloat> Witness::conjugate_of(const std::vector<cfloat>& weights) {
    const std::vector<cfloat> values = responses(weights);
    std::vector<cfloat> beam(elements_), out(elements_);
    for (size_t m = 0; m < values.size(); ++m) {
        codebook_.beam(int(m), beam.data());
        simd::add_scaled(beam.data(), std::conj(values[m]), elements_, out.data());
    }
    codebook_.array().quantise(out.data());
    return out;
}

bool Witness::fits_conjugate(const std::vector<cfloat>& weights) {
    const auto [as_given, conjugated] = matches(responses(weights), values_);
    return 0.8 * conjugated > as_given;
}

Witness::Testimony Witness::about(const std::vector<cfloat>& weights, double noise) {
    if (difference_.empty())
        return {};
    const std::vector<cfloat> expected = responses(weights);
    const double beams = double(values_.size()),
                 coverage = simd::energy(expected.data(), int(beams)) + 1e-6;
    // The aligner may have been told to conjugate.
    const auto sum = matches(expected, values_), gap = matches(expected, difference_);
    const double path = std::max(sum.first, sum.second) / coverage,
                 left = (sum.first >= sum.second ? gap.first : gap.second) / coverage;

    // Passes that disagree lose energy as they are merged, so both halves count.
    double energy = -2 * beams * noise;
    for (size_t m = 0; m < values_.size(); ++m)
        energy += std::norm(values_[m]) + std::norm(difference_[m]);
    const double error = std::sqrt(noise * (2 * beams * noise + 2 * std::max(energy, 0.0)));
    return {energy / coverage, error / coverage,
            left > least_difference * noise + phase_noise * path};
}

} // namespace gr::nfba::core

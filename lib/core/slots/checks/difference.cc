// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/difference.h"

namespace gr::nfba::core::slots {
namespace {

/// An aligner would not detect a path with less energy than this, in units of the noise.
constexpr double least_path = 10;
/// Noise alone exceeds this in one sweep of 400.
constexpr double least_difference = 6;
/// Phase noise may leave this share of a strong path in the difference.
constexpr double tolerance = 0.05;

Settings everywhere(const Codebook& codebook) {
    const Array& array = codebook.array();
    Settings settings(codebook);
    settings.region = Region(std::min(4.0, array.aperture()), 80, -90, 90, -90, 90);
    return settings;
}

} // namespace

DifferenceCheck::DifferenceCheck(const Codebook& codebook)
    : sensing_(everywhere(codebook)), search_(everywhere(codebook), sensing_),
      scaled_(codebook.beams()), data_(sensing_.capacity()) {}

void DifferenceCheck::load(const cfloat* values, double noise_power) {
    for (size_t m = 0; m < scaled_.size(); ++m)
        scaled_[m] = cfloat(std::complex<double>(values[m]) / std::sqrt(noise_power));
    sensing_.to_fit_space(scaled_.data(), data_.data());
}

bool DifferenceCheck::one_sided(const cfloat* mean, const cfloat* difference, double noise_power) {
    load(mean, noise_power);
    const Fit path = search_.strongest(data_.data(), least_path, 1);
    if (path.explained < least_path)
        return false;
    load(difference, noise_power);
    const double left = search_.polish(data_.data(), path.point, 1, 0).explained;
    return left > least_difference + tolerance * path.explained;
}

} // namespace gr::nfba::core::slots

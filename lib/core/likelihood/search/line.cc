// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/line.h"

#include "simd/vectors.h"

namespace gr::nfba::core {

LineScan::LineScan(const Settings& settings, Sensing& sensing)
    : elements_(settings.array().elements()), spacing_(settings.array().spacing()),
      fft_(Fft::fast_size(2 * elements_)),
      grid_(settings, Grid::coherent_rings(settings), fft_.size()), parts_(sensing.array()),
      dechirps_(grid_.rings().size() * elements_) {
    for (size_t q = 0; q < grid_.rings().size(); ++q)
        grid_.dechirp(grid_.rings()[q], &dechirps_[q * elements_]);
}

float LineScan::respond(const cfloat* elements, const float* weights, float* out) {
    const int bins = grid_.bins();
    float peak = 0;
    for (size_t q = 0, at = 0; q < grid_.rings().size(); ++q, at += bins) {
        simd::multiply(elements, &dechirps_[q * elements_], elements_, fft_.in());
        peak = std::max(peak, simd::weighted_power(fft_.run(), weights + at, bins, out + at));
    }
    return peak;
}

// A ring close to the array used only its centre, so the aperture grows back by stages.
Point LineScan::start(const cfloat* elements, const Candidate& candidate, double noise) {
    return parts_.grow(elements, candidate.point, {}, candidate.elements * spacing_ / 2, noise);
}

LinePatterns::LinePatterns(const Settings& settings, const Sensing& sensing)
    : sensing_(sensing), grid_(settings, Grid::amplitude_rings(settings),
                               Fft::fast_size(4 * settings.array().elements())),
      correlator_(correlator_of(false)) {
    Correlator squares = correlator_of(true);
    squares.correlate(std::vector<float>(sensing.beams(), 1).data(), grid_.coverage.data());
    for (float& coverage : grid_.coverage)
        coverage = std::max(coverage, 0.f);
}

Correlator LinePatterns::correlator_of(bool squared) const {
    Correlator correlator(sensing_.directions(), grid_.bins(), 1);
    for (const Ring& ring : grid_.rings()) {
        grid_.dechirp(ring, correlator.chirp());
        correlator.add(sensing_.array().elements(), squared);
    }
    return correlator;
}

float LinePatterns::scan(const float* values) {
    correlator_.correlate(values, grid_.power.data());
    return to_explained(sensing_, grid_);
}

Candidates LinePatterns::best(const Query& query) {
    Candidates candidates = grid_.best(query);
    for (Candidate& candidate : candidates)
        candidate.point = triangulate(candidate.point);
    return candidates;
}

/// Where the spherical wave has the directions of the ring's chirp at both ends of the array.
Point LinePatterns::triangulate(Point on_ring) const {
    const double half = sensing_.array().aperture() / 2, theta = on_ring.theta;
    const double spread = on_ring.u * flatness_at(theta) * half;
    if (std::abs(theta) + spread >= 1)
        return on_ring;
    const auto tangent = [](double sine) { return sine / std::sqrt(1 - sine * sine); };
    const double first = tangent(theta + spread), last = tangent(theta - spread);
    const double out = 2 * half / (first - last), along = out * first - half;
    const double range = std::hypot(out, along);
    return sensing_.array().keep({along / range, 1 / range});
}

} // namespace gr::nfba::core

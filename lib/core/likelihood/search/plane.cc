// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/search/plane.h"

#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

Correlator correlator_of(const Chirps& chirps, const Sensing& sensing, bool squared) {
    Correlator correlator(sensing.directions(), chirps.columns(), chirps.rows());
    for (int q = 0; q < chirps.count(); ++q) {
        chirps.dechirp(q, chirps.columns(), correlator.chirp());
        correlator.add(sensing.array().elements(), squared);
    }
    return correlator;
}

void correlate(Correlator& correlator, const Chirps& chirps, const float* values, float* out) {
    correlator.correlate_each(values, [&](int chirp, const float* result) {
        chirps.for_cells(chirp,
                         [&](size_t cell, int bin) { out[cell] = std::max(result[bin], 0.f); });
    });
}

void cover_with_plane_waves(Chirps& chirps, const Sensing& sensing) {
    Correlator squares = correlator_of(chirps, sensing, true);
    correlate(squares, chirps, std::vector<float>(sensing.beams(), 1).data(),
              chirps.coverage.data());
}

} // namespace

PlaneScan::PlaneScan(const Settings& settings, const Sensing& sensing)
    : array_(settings.array()), chirps_(settings, sensing.array()),
      screen_(sensing.array(), chirps_), parts_(sensing.array()),
      fft_(chirps_.columns(), chirps_.rows()),
      dechirps_(size_t(chirps_.count()) * array_.elements()), order_(chirps_.count()) {
    for (int q = 0; q < chirps_.count(); ++q)
        chirps_.dechirp(q, array_.columns(), &dechirps_[size_t(q) * array_.elements()]);
}

float PlaneScan::respond(int chirp, const cfloat* elements, const float* weights, float* out) {
    const int columns = array_.columns();
    const cfloat* dechirp = &dechirps_[size_t(chirp) * array_.elements()];
    for (int row = 0; row < array_.rows(); ++row, dechirp += columns)
        simd::multiply(elements + row * columns, dechirp, columns,
                       fft_.in() + row * chirps_.columns());
    const cfloat* spectrum = fft_.run();
    float peak = 0;
    chirps_.for_cells(chirp, [&](size_t cell, int bin) {
        out[cell] = std::norm(spectrum[bin]) * weights[cell];
        peak = out[cell] > peak ? out[cell] : peak;
    });
    return peak;
}

float PlaneScan::respond(const cfloat* elements, const float* weights, float* out) {
    float peak = 0;
    for (int q = 0; q < chirps_.count(); ++q)
        peak = std::max(peak, respond(q, elements, weights, out));
    return peak;
}

float PlaneScan::search(const cfloat* elements, const float* weights, float* out) {
    if (!screen_.useful())
        return respond(elements, weights, out);
    const std::vector<float>& bounds = screen_.bounds(elements);
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(), [&](int a, int b) { return bounds[a] > bounds[b]; });
    const float weight = simd::maximum(weights, int(chirps_.size()));
    // The mean power holds the paths too, so it is at least the noise. A wave that explains clearly
    // less than the best is no rival.
    const float margin = float(clear_evidence) * simd::energy(elements, array_.elements()) /
                         float(array_.elements());
    std::fill_n(out, chirps_.size(), 0.f);
    float peak = 0;
    for (const int q : order_) {
        if ((bounds[q] + margin) * weight < peak)
            break;
        peak = std::max(peak, respond(q, elements, weights, out));
    }
    return peak;
}

void PlaneScan::tabulate(Sensing& sensing, float* table) {
    if (table || !sensing.directions().known())
        return Scan::tabulate(sensing, table);
    cover_with_plane_waves(chirps_, sensing);
}

PlanePatterns::PlanePatterns(const Settings& settings, const Sensing& sensing)
    : sensing_(sensing), chirps_(settings, sensing.array()),
      correlator_(correlator_of(chirps_, sensing, false)) {
    cover_with_plane_waves(chirps_, sensing);
}

float PlanePatterns::scan(const float* values) {
    correlate(correlator_, chirps_, values, chirps_.power.data());
    return to_explained(sensing_, chirps_);
}

} // namespace gr::nfba::core

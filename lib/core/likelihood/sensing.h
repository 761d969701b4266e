// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>

#include "simd/fft.h"
#include "likelihood/point.h"
#include "simd/search.h"

#include <vector>

namespace gr::nfba::core {

/// The linear map from element signals to measurements: the sweep's beams, then any probes.
///
/// Coherent fits work in a "fit space" with the same inner products as the measurements. For
/// the unitary DFT it is element space, which saves a transform at each step.
class Sensing {
public:
    explicit Sensing(const Codebook& codebook);

    const Array& array() const { return codebook_.array(); }
    const Codebook& codebook() const { return codebook_; }
    bool unitary() const { return codebook_.unitary_dft(); }
    int beams() const { return codebook_.beams(); }
    int probes() const { return probes_; }
    int count() const { return beams() + probes_; }
    /// The most that `count` can be.
    int capacity() const;

    void clear_probes() { probes_ = 0; }
    void add_probe(const cfloat* beam);

    void to_fit_space(const cfloat* measured, cfloat* out);
    void to_measurements(const cfloat* in_fit_space, cfloat* out);
    /// The sum of the beams, each times its value: N element signals.
    void back_project(const cfloat* in_fit_space, cfloat* out) const;

    /// The unit-norm wave from `point` and its slopes. Valid until the next call.
    simd::Model in_fit_space(Point point);
    simd::Model as_measured(Point point) { return as_measured(in_fit_space(point)); }
    /// Without the slopes, which are null.
    simd::Model value_in_fit_space(Point point);
    simd::Model value_as_measured(Point point) { return as_measured(value_in_fit_space(point)); }
    /// The wave on the central `elements` alone, in element space.
    simd::Model on_centre(Point point, int elements);

private:
    const cfloat* row(int index) const { return &rows_[size_t(index) * array().elements()]; }
    void transform(const cfloat* in, cfloat* out);
    simd::Model combine(int vectors);
    simd::Model as_measured(simd::Model in_fit_space);

    Codebook codebook_;
    int stored_beams_;
    int probes_ = 0;
    std::vector<cfloat> rows_, before_, after_;
    std::array<std::vector<cfloat>, 3> waves_, models_;
    Fft fft_;
};

} // namespace gr::nfba::core

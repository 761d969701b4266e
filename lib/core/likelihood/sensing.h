// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>

#include "likelihood/directions.h"
#include "model/centred_dft.h"
#include "model/separable_beams.h"
#include "simd/search.h"

#include <vector>

namespace gr::nfba::core {

/// The static term and the outliers that one sweep may be rid of.
inline constexpr int max_faults = 6;

/// The linear map from element signals to measurements: the sweep's beams, then any probes.
///
/// Coherent fits work in a "fit space" with the same inner products as the measurements. For
/// the unitary DFT it is element space, which saves a transform at each step.
class Sensing {
public:
    explicit Sensing(const Settings& settings);

    const Space& array() const { return array_; }
    const Codebook& codebook() const { return codebook_; }
    const Directions& directions() const { return directions_; }
    bool unitary() const { return codebook_.orthogonal(); }
    int beams() const { return codebook_.beams(); }
    int probes() const { return probes_; }
    int count() const { return beams() + probes_; }
    /// The most that `count` can be.
    int capacity() const;

    void clear_probes() { probes_ = 0, phaseless_.clear(); }
    void add_probe(const cfloat* beam, bool has_phase);
    const cfloat* probe(int index) const { return row(stored_beams_ + index); }
    /// The probes that gave only a magnitude after a complex sweep.
    const std::vector<int>& phaseless() const { return phaseless_; }

    /// Takes a pattern of measurements out of `values`, and out of every model from now on.
    void ignore(const cfloat* pattern, cfloat* values);
    /// Goes back to the first `count` patterns.
    void keep_ignoring(int count) { ignored_ = count; }
    int ignored() const { return ignored_; }

    void to_fit_space(const cfloat* measured, cfloat* out);
    void to_measurements(const cfloat* in_fit_space, cfloat* out);
    /// The sum of the beams, each times its value: N element signals.
    void back_project(const cfloat* in_fit_space, cfloat* out) const;

    /// What a signal at the elements gives.
    void project(const cfloat* elements, cfloat* in_fit_space) const;

    /// The unit-norm wave from `point` and its slopes, times each element's `light` if there is
    /// any. Valid until the next call.
    simd::Model in_fit_space(Point point, const cfloat* light = nullptr);
    simd::Model as_measured(Point point) { return as_measured(in_fit_space(point)); }
    /// Without the slopes, which are null.
    simd::Model value_in_fit_space(Point point, const cfloat* light = nullptr);
    simd::Model value_as_measured(Point point) { return as_measured(value_in_fit_space(point)); }
    /// In element space, with the slopes.
    simd::Model on_elements(Point point);
    /// The same on a run of a line's `elements`, from whose centre `point` is measured.
    simd::Model on_part(Point point, int elements);
    /// In element space, without the slopes.
    const cfloat* wave(Point point, const cfloat* light = nullptr);

private:
    const cfloat* row(int index) const { return &rows_[size_t(index) * array().elements()]; }
    void remove_ignored(cfloat* in_fit_space) const;
    simd::Model combine(int vectors);
    simd::Model as_measured(simd::Model in_fit_space);

    Codebook codebook_;
    Space array_;
    Directions directions_;
    std::optional<SeparableBeams> separable_;
    /// The sweep's beams in `rows_`: none if there is a faster way to apply them.
    int stored_beams_;
    int probes_ = 0, ignored_ = 0;
    std::vector<int> phaseless_;
    /// Orthonormal, in fit space.
    std::array<std::vector<cfloat>, max_faults> faults_;
    std::vector<cfloat> rows_;
    std::array<std::vector<cfloat>, 4> waves_, models_;
    CentredDft dft_;
};

} // namespace gr::nfba::core

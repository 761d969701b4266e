// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/settings.h>

#include "likelihood/measurement/directions.h"
#include "model/fourier_beams.h"
#include "model/separable_beams.h"
#include "simd/search.h"

#include <vector>

namespace gr::nfba::core {

/// The static term and the outliers that one sweep may be rid of.
inline constexpr int max_faults = 6;

/// The linear map from element signals to measurements: the sweep's beams, then any probes.
///
/// Coherent fits work in a "fit space" with the same inner products as the measurements. For a full
/// set of Fourier beams it is element space, which saves a transform at each step.
///
/// Beams that are only close to Fourier beams, as rounded phases leave them, would need a matrix
/// product at each step. Instead the sweep is corrected once, to what the ideal beams would have
/// measured, and coherent fits use those.
class Sensing {
public:
    explicit Sensing(const Settings& settings);
    Sensing(const Sensing&) = delete;

    const Space& array() const { return array_; }
    const Codebook& codebook() const { return codebook_; }
    const Directions& directions() const { return directions_; }
    /// True if the beams lie on the grid of an FFT over the elements.
    bool on_grid() const { return fourier_.has_value(); }
    /// True if the sweep in fit space is the elements' signals themselves.
    bool unitary() const { return on_elements_ && !gains_; }
    int beams() const { return codebook_.beams(); }
    int probes() const { return probes_; }
    int count() const { return beams() + probes_; }
    /// The most that `count` can be.
    int capacity() const;

    void clear_probes() { probes_ = 0, phaseless_.clear(); }
    void add_probe(const cfloat* beam, bool has_phase);
    const cfloat* probe(int index) const { return row(beams() + index); }
    /// The probes that gave only a magnitude after a complex sweep.
    const std::vector<int>& phaseless() const { return phaseless_; }

    /// Takes a pattern of measurements out of `values`, and out of every model from now on.
    void ignore(const cfloat* pattern, cfloat* values);
    /// Goes back to the first `count` patterns.
    void keep_ignoring(int count) { ignored_ = count; }
    int ignored() const { return ignored_; }

    void to_fit_space(const cfloat* measured, cfloat* out);
    /// What the ideal beams measure, and the inverse of that.
    void to_measurements(const cfloat* in_fit_space, cfloat* out) const;
    void from_measurements(const cfloat* ideal, cfloat* out) const;
    /// The sum of the beams, each times its value: N element signals.
    void back_project(const cfloat* in_fit_space, cfloat* out) const;

    /// What a signal at the elements gives.
    void project(const cfloat* elements, cfloat* in_fit_space) const;

    /// The unit-norm wave from `point` and its slopes, times each element's `light` if there is
    /// any. Valid until the next call.
    simd::Model in_fit_space(Point point, const cfloat* light = nullptr);
    /// Without the slopes, which are null.
    simd::Model value_in_fit_space(Point point, const cfloat* light = nullptr);
    /// The inner products of that model with itself and with `data`.
    simd::Gram gram(Point point, const cfloat* data, const cfloat* light = nullptr);
    /// What the beams measure of the wave. The ideal ones serve if their error is in `tolerance`.
    simd::Model as_measured(Point point, double tolerance = 0);
    simd::Model value_as_measured(Point point, double tolerance = 0);
    /// In element space, with the slopes.
    simd::Model on_elements(Point point);
    /// In element space, without the slopes.
    const cfloat* wave(Point point, const cfloat* light = nullptr);

private:
    /// A value and its three slopes.
    using Vectors = std::array<Aligned<cfloat>, 4>;
    /// One that is ignored. They are orthonormal in fit space.
    struct Pattern {
        Aligned<cfloat> fitted, measured;
    };

    static simd::Model as_model(const Vectors& vectors, int used, int length);
    /// The beam of a measurement.
    const cfloat* row(int index) const {
        return &rows_[size_t(index - beams() + stored_beams_) * array().elements()];
    }
    /// The first measurement that has no quicker way than a product with its row.
    int first_by_rows() const { return fourier_ || separable_ ? beams() : 0; }
    /// Times the elements' gains.
    const cfloat* weighted(const cfloat* elements) const;
    void project_quickly(const cfloat* elements, cfloat* out) const;
    void project_by_rows(int first, int vectors, Vectors& out) const;
    void remove_ignored(Aligned<cfloat> Pattern::*space, cfloat* values) const;
    simd::Model combine(int vectors);
    simd::Model measure(int vectors, double tolerance);

    Codebook codebook_;
    Space array_;
    Directions directions_;
    std::optional<FourierBeams> fourier_;
    std::optional<SeparableBeams> separable_;
    bool on_elements_;
    const cfloat* gains_;
    /// Products with the true beams that correct one sweep.
    int rounds_;
    /// The sweep's beams in `rows_`: none if there is a faster way to apply them exactly.
    int stored_beams_;
    int probes_ = 0, ignored_ = 0;
    std::vector<int> phaseless_;
    std::array<Pattern, max_faults> faults_;
    Aligned<cfloat> rows_, ideal_;
    mutable Aligned<cfloat> weighted_;
    Vectors waves_, models_;
};

} // namespace gr::nfba::core

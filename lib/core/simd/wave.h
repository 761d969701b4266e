// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

#include "model/point.h"
#include "simd/search.h"

namespace gr::nfba::core::simd {

/// A spherical wave on the array. A line's kernels take lengths in element spacings.
struct Wave {
    Wave(const Array& on, Point from)
        : array(on), point(from), elements(on.elements()), spacing(float(on.spacing())),
          turns_per_element(float(on.pitch() / 2)), theta(float(from.theta)),
          inverse_range(float(from.u * on.spacing())) {}

    const Array& array;
    Point point;
    /// Where the point is measured from, for `wave_with_slopes` along tangents.
    Xyz origin{};
    int elements;
    float spacing;
    float turns_per_element;
    float theta;
    float inverse_range;
};

/// How a point's direction and inverse range change with one coordinate.
struct Tangent {
    Xyz direction;
    double u;
};
using Tangents = std::array<Tangent, 3>;

/// out_n = modulus exp(j 2 pi (turns - (r_n - r) / lambda)), rounded to `phase_bits` unless 0.
void wave(const Wave& wave, float modulus, float turns, int phase_bits, cfloat* out);

/// For any layout: the steering vector times `modulus`, and its derivatives along the tangents.
void wave_with_slopes(const Wave& wave, const Tangents& tangents, float modulus,
                      cfloat* const out[4]);

/// For a line: the steering vector times `modulus`, with its derivatives by theta and by 1/r in
/// 1/m.
void wave_with_slopes(const Wave& wave, float modulus, cfloat* value, cfloat* by_theta,
                      cfloat* by_inverse_range);

/// The elements from `first` to `end`, each times its `light` if there is any, from `first` on.
struct LitSpan {
    int first, end;
    const cfloat* light = nullptr;
};

/// What `gram` gives for those models on a span, without storing them. `tangents` is null for a
/// line's own two coordinates.
Gram gram(const Wave& wave, const Tangents* tangents, LitSpan span, const cfloat* data);

} // namespace gr::nfba::core::simd

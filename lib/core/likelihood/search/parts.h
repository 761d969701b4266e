// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/scan.h"
#include "simd/fft.h"

namespace gr::nfba::core {

/// Finds a path that no cell of a line or a plane fits, as it is too near or lights only a part of
/// the array. A small enough part sees any path as one chirp, so the fit starts on the brightest
/// parts, and grows as a disc.
class Parts {
public:
    explicit Parts(const Space& array);

    Scan::Points find(const cfloat* elements, double least, double noise);
    /// `point` fits within `radius` of `centre`, and is measured from there.
    Point grow(const cfloat* elements, Point point, Xyz centre, double radius, double noise);

private:
    Xyz centre_of(int first) const;

    Space array_;
    /// Of a part.
    int columns_, rows_;
    Fft fft_;
    std::vector<float> power_;
    std::vector<cfloat> dechirp_, mask_;
};

} // namespace gr::nfba::core

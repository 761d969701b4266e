// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/scan.h"
#include "simd/fft.h"

namespace gr::nfba::core {

/// As LineParts, for a plane: the fit starts on the brightest rectangles, and grows as a disc.
class PlaneParts {
public:
    explicit PlaneParts(const Space& array);

    Scan::Points find(const cfloat* elements, double least, double noise);

private:
    Point grow(const cfloat* elements, Point point, Xyz centre, double noise);

    Space array_;
    /// Of a part.
    int columns_, rows_;
    Fft fft_;
    std::vector<float> power_;
    std::vector<cfloat> mask_;
};

} // namespace gr::nfba::core

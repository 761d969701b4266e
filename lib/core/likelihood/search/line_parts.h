// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/grid.h"
#include "likelihood/search/scan.h"

namespace gr::nfba::core {

/// Finds a path that no ring fits, as it is too near or lights only a part of the array. A short
/// enough part sees any path as a chirp, so the fit starts on one and grows to the whole array.
class LineParts {
public:
    using Points = Scan::Points;

    explicit LineParts(Sensing& sensing);

    /// Paths from the parts that are so bright that the whole might explain `least`.
    Points find(const cfloat* elements, double least, double noise);
    /// Grows a fit that holds on `size` elements from `first` on, and is measured from their
    /// centre.
    Point grow(const cfloat* elements, Point point, int first, int size, double noise);

private:
    Sensing& sensing_;
    Ring ring_;
    Fft fft_;
    std::vector<cfloat> dechirp_;
    std::vector<float> power_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/fit/path_fit.h"
#include "likelihood/measurement/sensing.h"

namespace gr::nfba::core {

/// How unevenly one path lights the array: a real factor on each element. It is smooth, and made of
/// cosines, or has two levels, where something blocks a run of elements.
class Illumination {
public:
    struct Verdict {
        /// Cosines or levels that are worth their Occam factor, which is `cost`; 0 for even light.
        int terms = 0;
        double cost = 0;
        /// The light may be uneven, on weaker evidence.
        bool hinted = false;
    };

    explicit Illumination(Sensing& sensing);

    /// Judges what `path` left of the data, in fit space, when it was lit by `light` (null for
    /// evenly). If it finds terms, it writes the new light, with a mean power of 1, to `out`.
    Verdict measure(const PathFit& path, const cfloat* light, const cfloat* residual, cfloat* out);

private:
    static constexpr int most_terms = 16;

    /// The energy of a ripple of size 1 on one element, and of the whole path, over the noise.
    struct Scale {
        double element, path;
    };
    struct Shape {
        Verdict verdict;
        double gain = 0; ///< in evidence
    };
    using Terms = std::array<cfloat, most_terms>;

    Shape smooth(const Terms& terms, Scale scale, cfloat* out) const;
    /// Writes only if it gains more than `least`.
    Shape stepped(Scale scale, double least, cfloat* out) const;

    Sensing& sensing_;
    int terms_;
    /// Orthonormal rows, without the constant.
    Aligned<cfloat> cosines_, ripple_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>

#include "simd/aligned.h"
#include "simd/fft.h"

namespace gr::nfba::core {

/// Orthonormal beams that one FFT applies: each is a bin of it, between a phase for each element
/// and a phase for each beam.
///
/// With a gain for each element, they describe DFT beams in any order, a sector of them, and those
/// of a calibrated array. Beams with rounded phases come close.
class FourierBeams {
public:
    /// An array's orthogonal beams.
    explicit FourierBeams(const Array& array);
    /// Those nearest to a codebook. Empty if it is of another kind.
    static std::optional<FourierBeams> near(const Codebook& codebook);

    /// True if there is a beam for every bin.
    bool complete() const { return after_.size() == before_.size(); }
    /// What multiplies the elements' signals ahead of these beams. Null if all are alike.
    const cfloat* gains() const { return gains_.empty() ? nullptr : gains_.data(); }
    /// The mean energy by which the codebook's unit-norm beams differ from these, with the gains.
    double error() const { return error_; }

    /// What each beam measures of a signal.
    void measure(const cfloat* elements, cfloat* out) const;

    /// The sum of the beams, each times its value.
    void sum(const cfloat* values, cfloat* elements) const;

private:
    bool find_bins(const Codebook& codebook);
    void fit_elements(const Codebook& codebook);
    const cfloat* transform(const cfloat* elements) const;
    void write_bin(int beam, cfloat* out) const;

    int columns_, rows_;
    mutable Fft fft_;
    Aligned<cfloat> before_, after_, gains_;
    std::vector<int> bins_;
    /// True if beam m is bin m.
    bool in_order_ = true;
    double error_ = 0;
};

} // namespace gr::nfba::core

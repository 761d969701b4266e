// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/chirps.h"
#include "simd/fft.h"

namespace gr::nfba::core {

/// Bounds the power that each of a plane's chirps could find, without its FFT.
///
/// The plane is cut into parts so small that any wave is nearly plane on each. A wave's power on
/// the whole is at most the sum of its powers on the parts, which one small FFT for each part
/// gives.
class ChirpScreen {
public:
    ChirpScreen(const Space& array, const Chirps& chirps);

    /// False if the parts are so large that the screen would cost as much as it saves.
    bool useful() const { return parts_.size() >= 4; }
    /// For each chirp, the most that a wave from one of its cells can explain.
    const std::vector<float>& bounds(const cfloat* elements);

private:
    struct Part {
        int first, columns, rows;
        Xyz centre;
    };

    void add_site(const Space& array, const std::vector<Point>& cells);

    int array_columns_, across_, up_;
    /// Of a part's FFT.
    int columns_, rows_;
    Fft fft_;
    std::vector<Part> parts_;
    /// Of each part in turn.
    Aligned<cfloat> dechirps_;
    Aligned<float> power_;
    /// A site stands for some neighbouring cells of one chirp, and has a bin in each part.
    std::vector<int> bins_;
    std::vector<size_t> ends_;
    std::vector<float> bounds_;
};

} // namespace gr::nfba::core

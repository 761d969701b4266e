// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/directions.h"
#include "simd/fft.h"

namespace gr::nfba::core {

/// Over plane-wave beams a chirp's pattern only shifts with the direction, so an FFT correlates a
/// sweep with all of its shifts.
class Correlator {
public:
    Correlator(const Directions& directions, int columns, int rows);

    /// Where a chirp goes before `add`: zeros, with the FFT's rows and columns.
    cfloat* chirp();
    /// Adds that chirp's pattern, as magnitudes or `squared`.
    void add(int elements, bool squared);

    /// Calls take(chirp, result) for each chirp, where result[2 * bin] is the correlation at a bin.
    template <class Take>
    void correlate(const float* values, Take take) {
        load(values);
        for (int q = 0; q < chirps_; q += 2) {
            const auto* pair = reinterpret_cast<const float*>(run(q / 2));
            take(q, pair);
            if (q + 1 < chirps_)
                take(q + 1, pair + 1);
        }
    }

private:
    void load(const float* values);
    const cfloat* run(int pair);

    Fft fft_;
    int chirps_ = 0;
    std::vector<int> beam_bins_;
    std::vector<cfloat> spectra_, transformed_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/measurement/directions.h"
#include "simd/aligned.h"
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

    /// Writes the correlation at each bin of each chirp in turn.
    void correlate(const float* values, float* out);
    /// Calls take(chirp, correlations) for each chirp.
    template <class Take>
    void correlate_each(const float* values, Take take) {
        load(values);
        for (int q = 0; q < chirps_; ++q) {
            if (q % 2 == 0)
                run(q / 2, pair_.data(), &pair_[fft_.size()]);
            take(q, &pair_[q % 2 * fft_.size()]);
        }
    }

private:
    void load(const float* values);
    void run(int pair, float* first, float* second);

    Fft fft_;
    int chirps_ = 0;
    std::vector<int> beam_bins_;
    Aligned<cfloat> spectra_, transformed_;
    Aligned<float> pair_;
};

} // namespace gr::nfba::core

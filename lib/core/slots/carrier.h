// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_plan.h>

#include <cmath>

namespace gr::nfba::core::slots {

using cdouble = std::complex<double>;

/// exp(-j 2 pi turns)
inline cdouble undo(double turns) { return std::polar(1.0, -2 * pi * (turns - std::round(turns))); }

/// 2 x parts tones of `parts` values, half a bin apart, for simd::dot to search with.
std::vector<cfloat> tone_bank(int parts);
/// Reorders `values`.
float median(std::vector<float>& values);

/// A Gaussian belief about the carrier offset, in cycles a sample.
struct Offset {
    double mean = 0;
    double variance = INFINITY;

    bool known() const { return std::isfinite(variance); }
    /// Removing an offset that may be nothing but noise would only add error.
    double significant() const { return mean * mean > 12 * variance ? mean : 0; }
    /// Adds a measurement. One that contradicts the belief replaces it.
    void update(const Offset& measured);
};

/// A value, and when it was measured, in samples.
struct Timed {
    cdouble value;
    double time;
};

/// Estimates the offset from how the phase turns inside slots. Each slot of each chain is a line
/// of `stride` means with an unknown amplitude, of which the first `parts` are `spacing` apart.
class WithinSlots {
public:
    WithinSlots(int parts, int stride, double spacing);

    /// Unknown if no line stands out of the noise.
    Offset measure(const cfloat* means, int lines);
    /// Noise power in one part, as of the last `measure`; 0 if the samples were not finite.
    double noise_power() const { return noise_power_; }
    /// The same from every line, which is slower and several times as precise.
    double mean_noise_power() const;

private:
    int clearest_line(const cfloat* means, int lines, int loudest, float mean);
    void correlate(const cfloat* line);
    double strongest_turn() const;
    double coherent_energy(double turn) const;
    /// Splits each line's energy into this tone and noise.
    void tune(double turn, const cfloat* means, int lines);

    int parts_, stride_;
    double spacing_;
    double noise_power_ = 0;
    std::vector<float> energy_, in_tone_, sample_;
    std::vector<int> order_;
    std::vector<cdouble> lags_;
    std::vector<cfloat> tone_, tones_, sums_;
};

/// Estimates the offset from repeats of one beam, looking within `reach` of zero.
Offset offset_from_repeats(const std::vector<Timed>& repeats, double reach);

/// The likeliest offset, given products conj(first) * second of pairs measured `time` apart, which
/// share one unknown phase besides.
double offset_from_pairs(const std::vector<Timed>& pairs, double noise_power, const Offset& prior);

} // namespace gr::nfba::core::slots

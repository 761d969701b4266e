// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/aligned.h"
#include "simd/stockham.h"

#include <memory>
#include <vector>

struct fftwf_plan_s;

namespace gr::nfba::core {

/// A forward FFT with its own buffers, which never allocates as it runs. The input starts as
/// zeros, and `run` keeps it.
class Fft {
public:
    /// With several rows, the transform is over both axes, and a row's values lie together.
    explicit Fft(int columns, int rows = 1);
    Fft(Fft&& other) noexcept;
    ~Fft();

    /// The least size from `size` up that is 2^k or 3 2^k.
    static int fast_size(int size);

    int size() const { return size_; }
    cfloat* in() { return in_.get(); }
    const cfloat* run();

    /// These transform a signal in place of the input, which they may overwrite. This one
    /// multiplies the result by `factors`, if there are any.
    void run(simd::Signal signal, cfloat* out, const cfloat* factors = nullptr);
    /// Writes the real and the imaginary parts.
    void run(simd::Signal signal, float* re, float* im);
    /// Writes each power times its weight, and returns the largest.
    float power(simd::Signal signal, const float* weights, float* out);

private:
    const cfloat* run_on(simd::Signal signal);
    void plan_convolution();
    void run_by_axes();

    using Buffer = std::unique_ptr<cfloat[], void (*)(void*)>;
    int size_;
    Buffer in_, out_;
    std::unique_ptr<simd::Stockham> stockham_;
    fftwf_plan_s* plan_ = nullptr;
    std::unique_ptr<Fft> padded_, row_, column_;
    std::vector<cfloat> chirp_, kernel_;
};

} // namespace gr::nfba::core

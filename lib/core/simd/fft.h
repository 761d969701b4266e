// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/array.h>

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

private:
    void plan_convolution();
    void run_by_axes();

    using Buffer = std::unique_ptr<cfloat[], void (*)(void*)>;
    int size_;
    Buffer in_, out_;
    fftwf_plan_s* plan_ = nullptr;
    std::unique_ptr<Fft> padded_, row_, column_;
    std::vector<cfloat> chirp_, kernel_;
};

} // namespace gr::nfba::core

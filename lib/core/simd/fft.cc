// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/fft.h"

#include "simd/vectors.h"

#include <fftw3.h>

#include <algorithm>
#include <mutex>
#include <stdexcept>
#include <string>

namespace gr::nfba::core {

Fft::Fft(int size)
    : size_(size), in_(reinterpret_cast<cfloat*>(fftwf_alloc_complex(size)), fftwf_free),
      out_(reinterpret_cast<cfloat*>(fftwf_alloc_complex(size)), fftwf_free) {
    if (!in_ || !out_)
        throw std::bad_alloc();
    std::fill_n(in_.get(), size, cfloat());
    if (size > 4 && size != fast_size(size)) {
        plan_convolution();
        return;
    }
    // GNU Radio's blocks plan in this process too, under a lock that we cannot see.
    static std::once_flag once;
    std::call_once(once, fftwf_make_planner_thread_safe);
    // A measured plan would differ between runs, and with it the last bits of a result.
    plan_ = fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(in_.get()),
                              reinterpret_cast<fftwf_complex*>(out_.get()), FFTW_FORWARD,
                              FFTW_ESTIMATE | FFTW_PRESERVE_INPUT | FFTW_NO_BUFFERING);
    if (!plan_)
        throw std::runtime_error("FFTW has no plan for " + std::to_string(size) + " points");
}

Fft::~Fft() {
    if (plan_)
        fftwf_destroy_plan(plan_);
}

// Bluestein's method, since FFTW's own plans for awkward sizes call malloc each time they run.
void Fft::plan_convolution() {
    padded_ = std::make_unique<Fft>(fast_size(2 * size_ - 1));
    const int length = padded_->size();
    for (int n = 0; n < size_; ++n) {
        chirp_.emplace_back(std::polar(1.0, -pi * n * n / size_));
        padded_->in()[n] = padded_->in()[(length - n) % length] =
            std::conj(chirp_[n]) / float(length);
    }
    const cfloat* spectrum = padded_->run();
    kernel_.assign(spectrum, spectrum + length);
}

int Fft::fast_size(int size) {
    int power = 4;
    while (power < size)
        power *= 2;
    return power / 4 * 3 >= size ? power / 4 * 3 : power;
}

const cfloat* Fft::run() {
    if (plan_) {
        fftwf_execute(plan_);
        return out_.get();
    }
    const int length = padded_->size();
    simd::multiply(in_.get(), chirp_.data(), size_, padded_->in());
    std::fill(padded_->in() + size_, padded_->in() + length, cfloat());
    simd::multiply(padded_->run(), kernel_.data(), length, padded_->in());
    // A second forward transform is the inverse, read backwards.
    const cfloat* reversed = padded_->run();
    out_[0] = reversed[0];
    std::reverse_copy(reversed + length - size_ + 1, reversed + length, out_.get() + 1);
    simd::multiply(out_.get(), chirp_.data(), size_, out_.get());
    return out_.get();
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fft.h"

#include <fftw3.h>

#include <algorithm>
#include <mutex>

namespace gr::nfba::core {

Fft::Fft(int size)
    : size_(size), in_(reinterpret_cast<cfloat*>(fftwf_alloc_complex(size)), fftwf_free),
      out_(reinterpret_cast<cfloat*>(fftwf_alloc_complex(size)), fftwf_free) {
    if (!in_ || !out_)
        throw std::bad_alloc();
    // GNU Radio's blocks plan in this process too, under a lock that we cannot see.
    static std::once_flag once;
    std::call_once(once, fftwf_make_planner_thread_safe);
    // A measured plan would differ between runs, and with it the last bits of a result.
    plan_ = fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(in_.get()),
                              reinterpret_cast<fftwf_complex*>(out_.get()), FFTW_FORWARD,
                              FFTW_ESTIMATE | FFTW_PRESERVE_INPUT | FFTW_NO_BUFFERING);
    if (!plan_) // Sizes with a large prime factor need buffers.
        plan_ = fftwf_plan_dft_1d(size, reinterpret_cast<fftwf_complex*>(in_.get()),
                                  reinterpret_cast<fftwf_complex*>(out_.get()), FFTW_FORWARD,
                                  FFTW_ESTIMATE | FFTW_PRESERVE_INPUT);
    std::fill_n(in_.get(), size, cfloat());
}

Fft::~Fft() { fftwf_destroy_plan(plan_); }

int Fft::fast_size(int size) {
    int power = 4;
    while (power < size)
        power *= 2;
    return power / 4 * 3 >= size ? power / 4 * 3 : power;
}

const cfloat* Fft::run() {
    fftwf_execute(plan_);
    return out_.get();
}

} // namespace gr::nfba::core

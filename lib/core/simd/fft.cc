// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/fft.h"

#include "simd/vectors.h"

#include <fftw3.h>

#include <algorithm>
#include <mutex>
#include <stdexcept>
#include <string>
#include <utility>

namespace gr::nfba::core {

Fft::Fft(int columns, int rows)
    : size_(columns * rows), in_(reinterpret_cast<cfloat*>(fftwf_alloc_complex(size_)), fftwf_free),
      out_(reinterpret_cast<cfloat*>(fftwf_alloc_complex(size_)), fftwf_free) {
    if (!in_ || !out_)
        throw std::bad_alloc();
    std::fill_n(in_.get(), size_, cfloat());
    const auto awkward = [](int size) { return size > 4 && size != fast_size(size); };
    if (awkward(columns) || awkward(rows)) {
        if (rows == 1)
            plan_convolution();
        else
            row_ = std::make_unique<Fft>(columns), column_ = std::make_unique<Fft>(rows);
        return;
    }
    // GNU Radio's blocks plan in this process too, under a lock that we cannot see.
    static std::once_flag once;
    std::call_once(once, fftwf_make_planner_thread_safe);
    // A measured plan would differ between runs, and with it the last bits of a result.
    plan_ = fftwf_plan_dft_2d(rows, columns, reinterpret_cast<fftwf_complex*>(in_.get()),
                              reinterpret_cast<fftwf_complex*>(out_.get()), FFTW_FORWARD,
                              FFTW_ESTIMATE | FFTW_PRESERVE_INPUT | FFTW_NO_BUFFERING);
    if (!plan_)
        throw std::runtime_error("FFTW has no plan for " + std::to_string(size_) + " points");
}

Fft::Fft(Fft&& other) noexcept
    : size_(other.size_), in_(std::move(other.in_)), out_(std::move(other.out_)),
      plan_(std::exchange(other.plan_, nullptr)), padded_(std::move(other.padded_)),
      row_(std::move(other.row_)), column_(std::move(other.column_)),
      chirp_(std::move(other.chirp_)), kernel_(std::move(other.kernel_)) {}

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

void Fft::run_by_axes() {
    const int columns = row_->size(), rows = column_->size();
    for (int at = 0; at < size_; at += columns) {
        std::copy_n(&in_[at], columns, row_->in());
        std::copy_n(row_->run(), columns, &out_[at]);
    }
    for (int column = 0; column < columns; ++column) {
        for (int row = 0; row < rows; ++row)
            column_->in()[row] = out_[row * columns + column];
        const cfloat* spectrum = column_->run();
        for (int row = 0; row < rows; ++row)
            out_[row * columns + column] = spectrum[row];
    }
}

const cfloat* Fft::run() {
    if (row_) {
        run_by_axes();
        return out_.get();
    }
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

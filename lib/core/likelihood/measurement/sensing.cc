// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/measurement/sensing.h"

#include <gnuradio/nfba/core/aligner.h>

#include "likelihood/measurement/sweep.h"
#include "simd/vectors.h"
#include "simd/wave.h"

namespace gr::nfba::core {
namespace {

/// Correcting a sweep for beams that are off by this energy colours its noise too little to matter.
/// Five-bit phases are off by 0.003. Four-bit ones would cost a tiled or blocked array 0.01 in
/// gain.
constexpr double most_error = 0.004;
/// With fewer elements, a product with the true beams is as quick as an FFT.
constexpr int least_elements = 48;

std::optional<FourierBeams> usable_fourier_beams(const Codebook& codebook) {
    if (codebook.array().elements() < least_elements && !codebook.orthogonal())
        return {};
    auto beams = FourierBeams::near(codebook);
    return beams && beams->error() < most_error ? std::move(beams) : std::nullopt;
}

/// Each round multiplies what is left of the error by the error.
int rounds_to_correct(double error) {
    return error > least_residual ? int(std::log(least_residual) / std::log(error)) : 0;
}

} // namespace

Sensing::Sensing(const Settings& settings)
    : codebook_(settings.codebook), array_(settings.array(), settings.region.box()),
      directions_(codebook_), fourier_(usable_fourier_beams(codebook_)),
      separable_(fourier_ ? std::nullopt : SeparableBeams::of(codebook_)),
      on_elements_(fourier_ && fourier_->complete()),
      gains_(fourier_ ? fourier_->gains() : nullptr),
      rounds_(fourier_ ? rounds_to_correct(fourier_->error()) : 0),
      stored_beams_((fourier_ && !rounds_) || separable_ ? 0 : beams()) {
    const int elements = array().elements();
    // Reserved pages cost nothing until probes fill them.
    rows_.reserve(size_t(stored_beams_ + max_probes) * elements);
    rows_.resize(size_t(stored_beams_) * elements);
    for (int m = 0; m < stored_beams_; ++m)
        codebook_.beam(m, &rows_[size_t(m) * elements]);
    for (int i = 0; i < 4; ++i) {
        waves_[i].resize(elements + max_probes);
        models_[i].resize(capacity());
    }
    for (Pattern& fault : faults_)
        fault.fitted.resize(capacity()), fault.measured.resize(capacity());
    weighted_.resize(elements), ideal_.resize(capacity());
    phaseless_.reserve(max_probes);
}

int Sensing::capacity() const { return beams() + max_probes; }

void Sensing::ignore(const cfloat* pattern, cfloat* values) {
    Pattern& fault = faults_[ignored_];
    std::copy_n(pattern, count(), fault.measured.begin());
    to_fit_space(pattern, fault.fitted.data());
    for (int i = 0; i < ignored_; ++i) {
        const cfloat part = -simd::dot(faults_[i].fitted.data(), fault.fitted.data(), count());
        simd::add_scaled(faults_[i].fitted.data(), part, count(), fault.fitted.data());
        simd::add_scaled(faults_[i].measured.data(), part, count(), fault.measured.data());
    }
    const float scale = 1 / std::sqrt(simd::energy(fault.fitted.data(), count()) + 1e-12f);
    for (int m = 0; m < count(); ++m)
        fault.fitted[m] *= scale, fault.measured[m] *= scale;
    ++ignored_;
    // The second turn takes what rounding left of a fault far above the signal.
    for (int turn = 0; turn < 2; ++turn) {
        if (rounds_)
            to_fit_space(values, models_[1].data());
        const cfloat part = rounds_ ? simd::dot(fault.fitted.data(), models_[1].data(), count())
                                    : simd::dot(fault.measured.data(), values, count());
        simd::add_scaled(fault.measured.data(), -part, count(), values);
    }
}

void Sensing::remove_ignored(Aligned<cfloat> Pattern::*space, cfloat* values) const {
    for (int i = 0; i < ignored_; ++i) {
        const cfloat* pattern = (faults_[i].*space).data();
        simd::add_scaled(pattern, -simd::dot(pattern, values, count()), count(), values);
    }
}

void Sensing::add_probe(const cfloat* beam, bool has_phase) {
    if (!has_phase)
        phaseless_.push_back(count());
    rows_.resize(size_t(stored_beams_ + probes_++) * array().elements());
    rows_.insert(rows_.end(), beam, beam + array().elements());
}

// Takes out of the sweep what the beams' errors made of the channel, which the sweep itself shows.
void Sensing::to_fit_space(const cfloat* measured, cfloat* out) {
    const int elements = array().elements();
    cfloat *channel = waves_[0].data(), *truly = models_[0].data();
    const cfloat* corrected = measured;
    for (int round = 0; round < rounds_; ++round, corrected = ideal_.data()) {
        fourier_->sum(corrected, channel);
        for (int n = 0; gains_ && n < elements; ++n)
            channel[n] *= 1 / std::max(gains_[n].real(), float(std::sqrt(beam_error)));
        simd::project(rows_.data(), beams(), elements, channel, truly);
        fourier_->measure(weighted(channel), ideal_.data());
        simd::add_scaled(truly, -1, beams(), ideal_.data());
        simd::add_scaled(measured, 1, beams(), ideal_.data());
        std::copy_n(measured + beams(), probes_, ideal_.begin() + beams());
    }
    from_measurements(corrected, out);
}

void Sensing::from_measurements(const cfloat* ideal, cfloat* out) const {
    const int first = on_elements_ ? beams() : 0;
    if (on_elements_)
        fourier_->sum(ideal, out);
    std::copy(ideal + first, ideal + count(), out + first);
}

void Sensing::to_measurements(const cfloat* in_fit_space, cfloat* out) const {
    const int first = on_elements_ ? beams() : 0;
    if (on_elements_)
        fourier_->measure(in_fit_space, out);
    std::copy(in_fit_space + first, in_fit_space + count(), out + first);
}

void Sensing::back_project(const cfloat* in_fit_space, cfloat* out) const {
    const int elements = array().elements();
    if (on_elements_)
        std::copy_n(in_fit_space, elements, out);
    else if (fourier_)
        fourier_->sum(in_fit_space, out);
    else if (separable_)
        separable_->sum(in_fit_space, out);
    else
        std::fill_n(out, elements, cfloat());
    if (gains_)
        simd::multiply(out, gains_, elements, out);
    for (int m = first_by_rows(); m < count(); ++m)
        simd::add_scaled(row(m), in_fit_space[m], elements, out);
}

const cfloat* Sensing::weighted(const cfloat* elements) const {
    if (gains_)
        simd::multiply(elements, gains_, array().elements(), weighted_.data());
    return gains_ ? weighted_.data() : elements;
}

/// The measurements before `first_by_rows`.
void Sensing::project_quickly(const cfloat* elements, cfloat* out) const {
    if (on_elements_ && gains_)
        simd::multiply(elements, gains_, beams(), out);
    else if (on_elements_ && elements != out)
        std::copy_n(elements, beams(), out);
    else if (fourier_ && !on_elements_)
        fourier_->measure(weighted(elements), out);
    else if (separable_)
        separable_->measure(elements, out);
}

/// The measurements from `first` on.
void Sensing::project_by_rows(int first, int vectors, Vectors& out) const {
    const int elements = array().elements(), rows = count() - first;
    if (!rows)
        return;
    const cfloat* const waves[] = {waves_[0].data(), waves_[1].data(), waves_[2].data()};
    cfloat* const results[] = {&out[0][first], &out[1][first], &out[2][first]};
    if (vectors >= 3)
        simd::project(row(first), rows, elements, waves, results);
    for (int i = vectors >= 3 ? 3 : 0; i < vectors; ++i)
        simd::project(row(first), rows, elements, waves_[i].data(), &out[i][first]);
}

void Sensing::project(const cfloat* elements, cfloat* out) const {
    project_quickly(elements, out);
    if (const int first = first_by_rows(); first < count())
        simd::project(row(first), count() - first, array().elements(), elements, out + first);
}

simd::Model Sensing::as_model(const Vectors& vectors, int used, int length) {
    const auto vector = [&](int i) { return i < used ? vectors[i].data() : nullptr; };
    return {vector(0), {vector(1), vector(2), vector(3)}, length};
}

/// Takes the first of `waves_` to fit space.
simd::Model Sensing::combine(int vectors) {
    Vectors& out = on_elements_ ? waves_ : models_;
    project_by_rows(first_by_rows(), vectors, out);
    for (int i = 0; i < vectors; ++i) {
        project_quickly(waves_[i].data(), out[i].data());
        remove_ignored(&Pattern::fitted, out[i].data());
    }
    return as_model(out, vectors, count());
}

/// Takes the first of `waves_` to the measurements.
simd::Model Sensing::measure(int vectors, double tolerance) {
    const bool by_true_beams = rounds_ && fourier_->error() > tolerance;
    project_by_rows(by_true_beams ? 0 : first_by_rows(), vectors, models_);
    for (int i = 0; i < vectors; ++i) {
        if (fourier_ && !by_true_beams)
            fourier_->measure(weighted(waves_[i].data()), models_[i].data());
        else if (separable_)
            separable_->measure(waves_[i].data(), models_[i].data());
        remove_ignored(&Pattern::measured, models_[i].data());
    }
    return as_model(models_, vectors, count());
}

simd::Model Sensing::on_elements(Point point) {
    cfloat* const out[] = {waves_[0].data(), waves_[1].data(), waves_[2].data(), waves_[3].data()};
    array_.write_slopes(point, out);
    return as_model(waves_, 1 + array_.coordinates(), array_.elements());
}

simd::Model Sensing::in_fit_space(Point point, const cfloat* light) {
    on_elements(point);
    for (int i = 0; light && i <= array_.coordinates(); ++i)
        simd::multiply(waves_[i].data(), light, array().elements(), waves_[i].data());
    return combine(1 + array_.coordinates());
}

simd::Gram Sensing::gram(Point point, const cfloat* data, const cfloat* light) {
    if (!on_elements_ || probes_ || ignored_)
        return simd::gram(in_fit_space(point, light), data);
    return array_.gram(point, {0, beams(), light ? weighted(light) : gains_}, data);
}

const cfloat* Sensing::wave(Point point, const cfloat* light) {
    write_wave(array_, point, waves_[0].data());
    if (light)
        simd::multiply(waves_[0].data(), light, array().elements(), waves_[0].data());
    return waves_[0].data();
}

simd::Model Sensing::value_in_fit_space(Point point, const cfloat* light) {
    wave(point, light);
    return combine(1);
}

simd::Model Sensing::as_measured(Point point, double tolerance) {
    on_elements(point);
    return measure(1 + array_.coordinates(), tolerance);
}

simd::Model Sensing::value_as_measured(Point point, double tolerance) {
    wave(point);
    return measure(1, tolerance);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/sensing.h"

#include <gnuradio/nfba/core/aligner.h>

#include "simd/vectors.h"
#include "simd/wave.h"

namespace gr::nfba::core {

Sensing::Sensing(const Codebook& codebook)
    : codebook_(codebook), directions_(codebook),
      stored_beams_(codebook.orthogonal() ? 0 : codebook.beams()),
      fft_(codebook.array().elements()) {
    const int elements = array().elements();
    // Reserved pages cost nothing until probes fill them.
    rows_.reserve(size_t(stored_beams_ + max_probes) * elements);
    rows_.resize(size_t(stored_beams_) * elements);
    for (int m = 0; m < stored_beams_; ++m)
        codebook.beam(m, &rows_[size_t(m) * elements]);
    // With c = (N-1)/2, the beams' kernel (n-c)(m-c) is the FFT's nm between two phase ramps.
    const double centre = (elements - 1) / 2.0, step = 2 * pi * centre / elements;
    for (int n = 0; n < elements; ++n) {
        before_.emplace_back(std::polar(1.0, step * n));
        after_.emplace_back(std::polar(1 / std::sqrt(elements), step * (n - centre)));
    }
    for (int i = 0; i < 3; ++i) {
        waves_[i].resize(elements + max_probes);
        models_[i].resize(capacity());
    }
    for (auto& fault : faults_)
        fault.resize(capacity());
    phaseless_.reserve(max_probes);
}

int Sensing::capacity() const { return beams() + max_probes; }

void Sensing::ignore(const cfloat* pattern, cfloat* values) {
    cfloat *fault = faults_[ignored_].data(), *as_measured = models_[0].data();
    to_fit_space(pattern, fault);
    remove_ignored(fault);
    const float scale = 1 / std::sqrt(simd::energy(fault, count()) + 1e-12f);
    std::for_each(fault, fault + count(), [&](cfloat& value) { value *= scale; });
    ++ignored_;
    to_measurements(fault, as_measured);
    // The second turn takes what rounding left of a fault far above the signal.
    for (int turn = 0; turn < 2; ++turn)
        simd::add_scaled(as_measured, -simd::dot(as_measured, values, count()), count(), values);
}

void Sensing::remove_ignored(cfloat* values) const {
    for (int i = 0; i < ignored_; ++i)
        simd::add_scaled(faults_[i].data(), -simd::dot(faults_[i].data(), values, count()), count(),
                         values);
}

void Sensing::add_probe(const cfloat* beam, bool has_phase) {
    if (!has_phase)
        phaseless_.push_back(count());
    rows_.resize(size_t(stored_beams_ + probes_++) * array().elements());
    rows_.insert(rows_.end(), beam, beam + array().elements());
}

void Sensing::transform(const cfloat* in, cfloat* out) {
    simd::multiply(in, before_.data(), beams(), fft_.in());
    simd::multiply(fft_.run(), after_.data(), beams(), out);
}

void Sensing::to_fit_space(const cfloat* measured, cfloat* out) {
    std::copy_n(measured, count(), out);
    if (!unitary())
        return;
    // The beams lie symmetrically about broadside, so the inverse is the transform, reversed.
    transform(measured, out);
    std::reverse(out, out + beams());
}

void Sensing::to_measurements(const cfloat* in_fit_space, cfloat* out) {
    std::copy_n(in_fit_space, count(), out);
    if (unitary())
        transform(in_fit_space, out);
}

void Sensing::back_project(const cfloat* in_fit_space, cfloat* out) const {
    const int elements = array().elements(), first = beams() - stored_beams_;
    if (unitary())
        std::copy_n(in_fit_space, elements, out);
    else
        std::fill_n(out, elements, cfloat());
    for (int m = first; m < count(); ++m)
        simd::add_scaled(row(m - first), in_fit_space[m], elements, out);
}

void Sensing::project(const cfloat* elements, cfloat* out) const {
    const int first = beams() - stored_beams_;
    std::copy_n(elements, first, out);
    for (int m = first; m < count(); ++m)
        out[m] = simd::dot(row(m - first), elements, array().elements());
}

simd::Model Sensing::on_part(Point point, int elements) {
    simd::Wave wave(array(), point.theta, point.u);
    wave.elements = elements;
    simd::wave_with_slopes(wave, 1 / std::sqrt(float(elements)), waves_[0].data(), waves_[1].data(),
                           waves_[2].data());
    return {waves_[0].data(), {waves_[1].data(), waves_[2].data()}, elements};
}

simd::Model Sensing::combine(int vectors) {
    const int first = beams() - stored_beams_;
    auto& out = unitary() ? waves_ : models_;
    const cfloat* const waves[] = {waves_[0].data(), waves_[1].data(), waves_[2].data()};
    cfloat* const results[] = {&out[0][first], &out[1][first], &out[2][first]};
    if (vectors == 3)
        simd::project(rows_.data(), count() - first, array().elements(), waves, results);
    else
        for (int m = 0; m < count() - first; ++m)
            results[0][m] = simd::dot(row(m), waves[0], array().elements());
    for (int i = 0; i < vectors; ++i)
        remove_ignored(out[i].data());
    const auto vector = [&](int i) { return i < vectors ? out[i].data() : nullptr; };
    return {vector(0), {vector(1), vector(2)}, count()};
}

simd::Model Sensing::in_fit_space(Point point, const cfloat* light) {
    on_part(point, array().elements());
    for (int i = 0; light && i < 3; ++i)
        simd::multiply(waves_[i].data(), light, array().elements(), waves_[i].data());
    return combine(3);
}

const cfloat* Sensing::wave(Point point, const cfloat* light) {
    simd::wave(simd::Wave(array(), point.theta, point.u), 1 / std::sqrt(float(array().elements())),
               0, 0, waves_[0].data());
    if (light)
        simd::multiply(waves_[0].data(), light, array().elements(), waves_[0].data());
    return waves_[0].data();
}

simd::Model Sensing::value_in_fit_space(Point point, const cfloat* light) {
    wave(point, light);
    return combine(1);
}

simd::Model Sensing::as_measured(simd::Model model) {
    if (!unitary())
        return model;
    const auto convert = [&](const cfloat* in, int i) -> const cfloat* {
        if (in)
            to_measurements(in, models_[i].data());
        return in ? models_[i].data() : nullptr;
    };
    return {
        convert(model.value, 0), {convert(model.slope[0], 1), convert(model.slope[1], 2)}, count()};
}

} // namespace gr::nfba::core

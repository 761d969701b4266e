// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/sensing.h"

#include <gnuradio/nfba/core/aligner.h>

#include "simd/vectors.h"
#include "simd/wave.h"

namespace gr::nfba::core {

Sensing::Sensing(const Settings& settings)
    : codebook_(settings.codebook), array_(settings.array(), settings.region.box()),
      directions_(codebook_), separable_(unitary() ? std::nullopt : SeparableBeams::of(codebook_)),
      stored_beams_(unitary() || separable_ ? 0 : beams()), dft_(array_) {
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

void Sensing::to_fit_space(const cfloat* measured, cfloat* out) {
    std::copy_n(measured, count(), out);
    if (!unitary())
        return;
    // The beams lie symmetrically about broadside, so the inverse is the transform, reversed.
    dft_.apply(measured, out);
    std::reverse(out, out + beams());
}

void Sensing::to_measurements(const cfloat* in_fit_space, cfloat* out) {
    std::copy_n(in_fit_space, count(), out);
    if (unitary())
        dft_.apply(in_fit_space, out);
}

void Sensing::back_project(const cfloat* in_fit_space, cfloat* out) const {
    const int elements = array().elements(), first = beams() - stored_beams_;
    if (unitary())
        std::copy_n(in_fit_space, elements, out);
    else if (separable_)
        separable_->sum(in_fit_space, out);
    else
        std::fill_n(out, elements, cfloat());
    for (int m = first; m < count(); ++m)
        simd::add_scaled(row(m - first), in_fit_space[m], elements, out);
}

void Sensing::project(const cfloat* elements, cfloat* out) const {
    const int first = beams() - stored_beams_;
    if (separable_)
        separable_->measure(elements, out);
    else
        std::copy_n(elements, first, out);
    for (int m = first; m < count(); ++m)
        out[m] = simd::dot(row(m - first), elements, array().elements());
}

simd::Model Sensing::on_part(Point point, int elements) {
    simd::Wave wave(array(), point);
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
    for (int i = 0; separable_ && i < vectors; ++i)
        separable_->measure(waves_[i].data(), out[i].data());
    if (vectors >= 3)
        simd::project(rows_.data(), count() - first, array().elements(), waves, results);
    for (int i = vectors >= 3 ? 3 : 0; i < vectors; ++i)
        for (int m = 0; m < count() - first; ++m)
            out[i][first + m] = simd::dot(row(m), waves_[i].data(), array().elements());
    for (int i = 0; i < vectors; ++i)
        remove_ignored(out[i].data());
    const auto vector = [&](int i) { return i < vectors ? out[i].data() : nullptr; };
    return {vector(0), {vector(1), vector(2), vector(3)}, count()};
}

simd::Model Sensing::on_elements(Point point) {
    cfloat* const out[] = {waves_[0].data(), waves_[1].data(), waves_[2].data(), waves_[3].data()};
    array_.write_slopes(point, out);
    return {
        out[0], {out[1], out[2], array_.coordinates() == 3 ? out[3] : nullptr}, array_.elements()};
}

simd::Model Sensing::in_fit_space(Point point, const cfloat* light) {
    on_elements(point);
    for (int i = 0; light && i <= array_.coordinates(); ++i)
        simd::multiply(waves_[i].data(), light, array().elements(), waves_[i].data());
    return combine(1 + array_.coordinates());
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

simd::Model Sensing::as_measured(simd::Model model) {
    if (!unitary())
        return model;
    const auto convert = [&](const cfloat* in, int i) -> const cfloat* {
        if (in)
            to_measurements(in, models_[i].data());
        return in ? models_[i].data() : nullptr;
    };
    return {convert(model.value, 0),
            {convert(model.slope[0], 1), convert(model.slope[1], 2), convert(model.slope[2], 3)},
            count()};
}

} // namespace gr::nfba::core

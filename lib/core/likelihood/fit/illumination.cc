// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/illumination.h"

#include "likelihood/measurement/outline.h"
#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

/// A second path or a tile ripples the phase as much as the magnitude. Light must ripple the
/// magnitude this many times more, in energy. Fitted.
constexpr double least_lead = 3;

/// Light within two standard errors of nothing would only fit the noise, and make the position seem
/// better known.
cfloat unless_dark(float light, double twice_variance) {
    return light > 0 && light * light > 2 * twice_variance ? light : float(least_residual);
}

} // namespace

Illumination::Illumination(Sensing& sensing)
    : sensing_(sensing),
      terms_(std::min({most_terms, sensing.array().elements() / 3, sensing.beams() / 3})),
      ripple_(sensing.array().elements()) {
    const int elements = sensing.array().elements();
    const auto [along, across] = outline(sensing.array());
    cosines_.assign(elements, 1 / std::sqrt(float(elements)));
    int made = 0;
    // The slowest first, each made orthogonal to those before it.
    for (int order = 1; order <= most_terms; ++order)
        for (int j = 0; j <= (across.empty() ? 0 : order) && made < terms_; ++j) {
            for (int n = 0; n < elements; ++n)
                ripple_[n] = float(std::cos(pi * (order - j) * along[n]) *
                                   (j ? std::cos(pi * j * across[n]) : 1));
            for (size_t at = 0; at < cosines_.size(); at += elements)
                simd::add_scaled(&cosines_[at], -simd::dot(&cosines_[at], ripple_.data(), elements),
                                 elements, ripple_.data());
            const float norm = std::sqrt(simd::energy(ripple_.data(), elements));
            if (norm * norm < notable * elements)
                continue;
            for (const cfloat value : ripple_)
                cosines_.push_back(value / norm);
            ++made;
        }
    cosines_.erase(cosines_.begin(), cosines_.begin() + elements);
    terms_ = made;
}

Illumination::Verdict Illumination::measure(const PathFit& path, const cfloat* light,
                                            const cfloat* residual, cfloat* out) {
    const int elements = int(ripple_.size()), count = sensing_.count();
    const float size = std::abs(path.amplitude);
    if (!(size > 0))
        return {};
    // The elements' signals over the path's, so that even light is a constant.
    sensing_.back_project(residual, ripple_.data());
    const cfloat* wave = sensing_.wave(path.point);
    const cfloat turn = std::conj(path.amplitude) * float(elements / (size * size * path.coverage));
    for (int n = 0; n < elements; ++n)
        ripple_[n] = ripple_[n] * std::conj(wave[n]) * turn + (light ? light[n] : 1);

    const double unit = path.explained / elements;
    Terms terms;
    double left = simd::energy(residual, count);
    for (int k = 0; k < terms_; ++k) {
        terms[k] = simd::dot(&cosines_[size_t(k) * elements], ripple_.data(), elements);
        left -= light ? 0 : unit * std::norm(terms[k]);
    }
    const double noise = std::max(left / (count - terms_), least_residual * path.explained / count);
    const Scale scale{unit / noise, path.explained / noise};
    Shape best = smooth(terms, scale, out);
    if (!best.verdict.hinted)
        return {};
    if (const Shape step = stepped(scale, best.gain, out); step.gain > best.gain)
        best = step;
    if (best.verdict.terms) {
        const float factor = std::sqrt(float(elements) / simd::energy(out, elements));
        std::for_each(out, out + elements, [&](cfloat& value) { value *= factor; });
    }
    return best.verdict;
}

Illumination::Shape Illumination::smooth(const Terms& terms, Scale scale, cfloat* out) const {
    const int elements = int(ripple_.size());
    Shape best;
    std::array<bool, most_terms> wanted{};
    int reach = 0;
    double in_phase = 0, quadrature = 0, energy = 0,
           cost = std::log(7) - log_prior_of_defect; // Of about seven counts of terms.
    for (int k = 0, used = 0; k < terms_; ++k) {
        // Each term is there with a chance of one half, and higher ones are smaller.
        const double occam = 0.5 * std::log(1 + scale.path / (k + 1));
        const double gain = scale.element * std::pow(terms[k].real(), 2);
        cost += std::log(2.0);
        if ((wanted[k] = gain > occam + 0.5))
            in_phase += gain, cost += occam, ++used;
        quadrature += scale.element * std::pow(terms[k].imag(), 2) - 0.5;
        if (in_phase - cost > best.gain && in_phase > least_lead * quadrature)
            best.gain = in_phase - cost, reach = k + 1, best.verdict.terms = used,
            best.verdict.cost = cost;
        // Noise alone gives each term 1, and passes this about once in a hundred sweeps.
        energy += scale.element * std::norm(terms[k]);
        best.verdict.hinted |= energy > k + 1 + significant * std::sqrt(k + 1) + 2;
    }
    if (!reach)
        return best;
    best.verdict.hinted = true;
    std::fill_n(out, elements,
                std::accumulate(ripple_.begin(), ripple_.end(), cfloat()).real() / float(elements));
    for (int k = 0; k < reach; ++k)
        simd::add_scaled(&cosines_[size_t(k) * elements], wanted[k] * terms[k].real(), elements,
                         out);
    std::for_each(out, out + elements, [&](cfloat& value) {
        value = unless_dark(value.real(), best.verdict.terms / scale.path);
    });
    return best;
}

// Kadane's method finds the run that lies furthest to one side of the level between the two.
Illumination::Shape Illumination::stepped(Scale scale, double least, cfloat* out) const {
    const int elements = int(ripple_.size());
    const cfloat total = std::accumulate(ripple_.begin(), ripple_.end(), cfloat());
    // One edge is at an end half of the time. Each other one could be at any element.
    const double levels = -log_prior_of_defect + 0.5 * std::log(1 + scale.path),
                 edge = std::log(std::min<double>(elements, 4 + scale.path / 4));
    Shape best{{}, least};
    for (const float side : {1.f, -1.f}) {
        float middle = total.real() / float(elements);
        for (int round = 0; round < 3; ++round) {
            int first = 0, end = 0;
            float run = 0, most = 0;
            for (int n = 0, start = 0; n < elements; ++n) {
                if (run <= 0)
                    run = 0, start = n;
                if ((run += side * (ripple_[n].real() - middle)) > most)
                    most = run, first = start, end = n + 1;
            }
            const float inside = float(end - first), outside = float(elements) - inside;
            if (inside < 2 || outside < 2)
                break;
            const cfloat sum =
                std::accumulate(&ripple_[first], &ripple_[first] + (end - first), cfloat());
            const cfloat in = sum / inside, beside = (total - sum) / outside, step = in - beside;
            middle = (in + beside).real() / 2;
            const double cost = levels + edge * ((first > 0) + (end < elements));
            const double gain =
                scale.element * inside * outside / elements * std::pow(step.real(), 2) - cost;
            if (gain <= best.gain ||
                std::pow(step.real(), 2) < least_lead * std::pow(step.imag(), 2))
                continue;
            best = {{2, cost, true}, gain};
            std::fill_n(out, elements, unless_dark(beside.real(), 1 / (scale.element * outside)));
            std::fill(out + first, out + end, unless_dark(in.real(), 1 / (scale.element * inside)));
        }
    }
    return best;
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/controls.h"

#include <gnuradio/nfba/core/require.h>

#include "model/space.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// The sum's phase is tried at this many places, since with few states it has local optima.
constexpr int phases = 32;
/// States and beams are typed with a few digits.
constexpr float tolerance = 0.01f;

} // namespace

Controls::Controls(const Surface& surface)
    : array_(surface.array()), states_(surface.states()),
      feed_(array_.elements(), 1 / std::sqrt(float(array_.elements()))) {
    const float count = float(states_.size());
    float spread = 0;
    for (const cfloat state : states_)
        mean_ += state / count;
    for (const cfloat state : states_)
        spread += std::norm(state - mean_) / count;
    if (surface.feed())
        write_wave(array_, to_point(array_, *surface.feed()), feed_.data());
    for (cfloat& value : feed_)
        value /= std::sqrt(spread);
}

std::vector<cfloat> Controls::mirror(std::vector<cfloat> wave) const {
    const auto off_line = [&](cfloat state) {
        return std::abs(((state - states_[0]) / (states_[1] - states_[0])).imag()) > tolerance;
    };
    if (is_surface() ? std::any_of(states_.begin(), states_.end(), off_line)
                     : array_.phase_bits() != 1)
        return {};
    for (size_t n = 0; n < wave.size(); ++n) {
        const cfloat feed = is_surface() ? phase_of(feed_[n]) : 1.f;
        wave[n] = std::conj(wave[n] * feed * feed);
    }
    return wave;
}

void Controls::check(const Pattern& pattern) const {
    require(int(pattern.size()) == array_.elements(), "settings must have ", array_.elements(),
            " values each, not ", pattern.size());
    if (!is_surface())
        return require(std::abs(simd::energy(pattern.data(), array_.elements()) - 1) < tolerance,
                       "settings must be beams of unit norm");
    for (const cfloat value : pattern)
        require(std::count(states_.begin(), states_.end(), value) > 0,
                "settings must hold the surface's states, not ", value);
}

std::vector<cfloat> Controls::row(const Pattern& pattern) const {
    std::vector<cfloat> out(pattern.size());
    for (size_t n = 0; n < out.size(); ++n)
        out[n] = factor(pattern[n], int(n));
    return out;
}

cfloat Controls::response(const Pattern& pattern, const cfloat* h, cfloat fixed) const {
    for (size_t n = 0; n < pattern.size(); ++n)
        fixed += factor(pattern[n], int(n)) * h[n];
    return fixed;
}

Pattern Controls::random(std::mt19937& generator) const {
    Pattern pattern(array_.elements());
    for (cfloat& value : pattern)
        value = is_surface() ? states_[generator() % states_.size()]
                             : std::polar(1.f, float(2 * pi * double(generator()) / 0x1p32));
    if (!is_surface())
        array_.quantise(pattern.data());
    return pattern;
}

Pattern Controls::steer(const cfloat* h, cfloat phase) const {
    Pattern pattern(array_.elements());
    for (size_t n = 0; n < pattern.size(); ++n) {
        pattern[n] = h[n] * std::conj(phase);
        if (!is_surface())
            continue;
        const cfloat part = pattern[n] * feed_[n];
        pattern[n] = *std::max_element(states_.begin(), states_.end(), [&](cfloat a, cfloat b) {
            return (a * part).real() < (b * part).real();
        });
    }
    if (!is_surface())
        array_.quantise(pattern.data());
    return pattern;
}

Pattern Controls::climb(const cfloat* h, cfloat fixed, cfloat phase) const {
    Pattern pattern = steer(h, phase);
    for (int step = 0; step < 2; ++step)
        pattern = steer(h, phase_of(response(pattern, h, fixed)));
    return pattern;
}

Pattern Controls::best(const cfloat* h, cfloat fixed) const {
    if (!is_surface() && !array_.phase_bits())
        return steer(h, 1);
    cfloat top;
    for (int i = 0; i < phases; ++i) {
        const cfloat sum =
            response(steer(h, std::polar(1.f, float(2 * pi * i / phases))), h, fixed);
        top = std::norm(sum) > std::norm(top) ? sum : top;
    }
    return climb(h, fixed, phase_of(top));
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/search.h>

#include <random>

namespace gr::nfba::core {

/// What can be set on a surface or an array, and what a pattern then reads.
///
/// The channel h leaves out a known feed. A pattern's row has about unit norm, and it reads
/// |fixed + row . h|, where `fixed` includes what all states reflect alike.
class Controls {
public:
    explicit Controls(const Surface& surface);
    explicit Controls(const Array& array) : array_(array) {}

    const Array& array() const { return array_; }
    bool is_surface() const { return !states_.empty(); }
    /// The wave that gives the same readings as `wave` does, if the states lie on a line, and
    /// otherwise nothing.
    std::vector<cfloat> mirror(std::vector<cfloat> wave) const;
    /// Throws unless it can be set.
    void check(const Pattern& pattern) const;

    /// From an element's h to the channel that its own state or weight multiplies.
    cfloat feed(size_t element) const { return is_surface() ? feed_[element] : 1.f; }
    std::vector<cfloat> row(const Pattern& pattern) const;
    cfloat response(const Pattern& pattern, const cfloat* h, cfloat fixed) const;

    Pattern random(std::mt19937& generator) const;
    /// Brings each element's part as far as it can toward `phase`, a unit number.
    Pattern steer(const cfloat* h, cfloat phase) const;
    /// The best pattern near the one for `phase`.
    Pattern climb(const cfloat* h, cfloat fixed, cfloat phase) const;
    Pattern best(const cfloat* h, cfloat fixed) const;

private:
    cfloat factor(cfloat value, int element) const {
        return is_surface() ? (value - mean_) * feed_[element] : std::conj(value);
    }

    Array array_;
    std::vector<cfloat> states_;
    cfloat mean_;
    /// With the rows' scale.
    std::vector<cfloat> feed_;
};

inline cfloat phase_of(cfloat value) { return value == cfloat() ? 1.f : value / std::abs(value); }

} // namespace gr::nfba::core

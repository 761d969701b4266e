// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/sweep_reader.h>

namespace gr::nfba::core::slots {

/// Removes the pilot from slots, and leaves each as the means of a few parts, short enough for
/// the largest carrier offset to turn them by a quarter cycle.
class Despreader {
public:
    explicit Despreader(const SweepPlan& plan);

    int parts() const { return int(edges_.size()) - 1; }
    /// Of each part but the last, which may be shorter.
    int length() const { return length_; }
    /// Where a part begins, counted from the start of its slot. `parts()` gives the slot's end.
    int edge(int part) const { return edges_[part]; }

    /// Writes the means of every line (slots x chains x parts).
    void despread(const Slots& slots, int pilot_offset, cfloat* means) const;
    /// The pilot's lag behind the radio's clock, if any slot shows it clearly.
    std::optional<int> acquire(const Slots& slots) const;
    /// Despreads again those stretches of a long run in which the lag has moved, as it does between
    /// two sample clocks. `lag` held at some time since `origin`, and becomes the last one seen.
    void follow(const Slots& slots, Tick origin, int& lag, cfloat* means) const;

private:
    struct Match {
        float power = 0;
        int lag = 0;
    };

    Match best_match(const Slots& slots, const std::vector<int>& lines) const;
    const cfloat* line_samples(const Slots& slots, int line) const;
    /// `despread`, for short parts with no pilot to remove.
    void average_parts(const cfloat* samples, int rows, cfloat* means) const;
    void despread_line(const cfloat* samples, Tick time, cfloat* means) const;

    int slot_, chains_, period_, length_;
    std::vector<int> edges_;
    std::vector<float> scales_;
    /// The pilot, repeated to cover a slot from any phase.
    std::vector<cfloat> pilot_;
    std::vector<cfloat> tones_;
};

} // namespace gr::nfba::core::slots

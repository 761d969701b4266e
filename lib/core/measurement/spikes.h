// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/codebook.h>

#include <array>
#include <optional>

namespace gr::nfba::core {

/// Finds a sweep's largest values if no wave can have caused them.
class Spikes {
public:
    /// Among the DFT beams a wave can fill one alone. A method that `weighs` outliers against such
    /// waves is left to do so.
    Spikes(Codebook codebook, bool weighs);

    /// The sweep with each spike brought down to its neighbours, until the next call. Null if it
    /// has none.
    const cfloat* remove(const cfloat* sweep);

private:
    /// They reach past the nulls on both sides of a side lobe.
    static constexpr int neighbours = 6;

    /// The beams that are most like one, and how much it has in common with the first.
    struct Near {
        std::array<int, neighbours> beams{};
        float overlap = -1;
    };

    const Near& near(int beam);
    /// The two beams beside a spike; none if the value is sound.
    std::optional<std::pair<int, int>> beside_overlapping(int top);
    std::optional<std::pair<int, int>> beside_orthogonal(int top);

    Codebook codebook_;
    bool overlapping_, in_turn_;
    std::vector<Near> near_;
    std::vector<cfloat> cleaned_, beam_, other_;
    std::vector<float> sizes_, scratch_;
};

} // namespace gr::nfba::core

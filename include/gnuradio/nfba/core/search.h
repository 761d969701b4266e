// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/estimate.h>

namespace gr::nfba::core {

inline constexpr int max_states = 16;
/// A search ends here whatever its budget, since its work grows with the cube of the readings.
inline constexpr int max_readings = 4096;

/// Elements that each reflect with one of a few complex factors. A reading is
/// |static + sum of state_n h_n|^2, and h_n holds the paths from the feed and to the user.
class Surface {
public:
    /// `feed` is in the frame of the array's positions, and unset if it is unknown.
    Surface(Array array, std::vector<cfloat> states, std::optional<Xyz> feed = std::nullopt);

    const Array& array() const { return array_; }
    const std::vector<cfloat>& states() const { return states_; }
    const std::optional<Xyz>& feed() const { return feed_; }

private:
    Array array_;
    std::vector<cfloat> states_;
    std::optional<Xyz> feed_;
};

/// One value for each element: a surface's states themselves, or an array's unit-norm weights.
using Pattern = std::vector<cfloat>;

struct SearchSettings {
    int budget = 256;
    Region region;
    /// The search stops once it expects to be within this share of the best power. 0: never.
    double tolerance = 0.005;
    uint32_t seed = 0;
};

/// Focuses a surface or an array from readings of power alone, in rounds of ask and tell.
///
/// The same settings and readings give the same patterns. One thread at a time.
class Search {
public:
    Search(const Surface& surface, const SearchSettings& settings);
    Search(const Array& array, const SearchSettings& settings);
    ~Search();

    /// The patterns to read next, the same until `tell`. None once the search is over.
    const std::vector<Pattern>& ask();
    /// One linear power for each pattern, at any scale, and NaN for a missing one. The patterns
    /// need not be those that were asked for.
    void tell(const std::vector<Pattern>& patterns, const std::vector<double>& powers);

    int readings() const;
    /// The best pattern that was read, and what is known of it. For a surface, the confidence is
    /// the share of the best pattern's amplitude.
    const Pattern& pattern() const;
    const Estimate& estimate() const;
    /// The posterior mean of the elements' channel, in the units of a reading's square root.
    const std::vector<cfloat>& channel() const;
    /// What that pattern read; NaN before any reading.
    double power() const;

private:
    class State;
    std::unique_ptr<State> state_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/search.h>

#include "adaptive/power/posterior.h"

#include <algorithm>

namespace gr::nfba::core {

/// The patterns that were read, and what each is worth by its own readings.
class Ledger {
public:
    struct Entry {
        Pattern pattern;
        /// As the posterior numbers them.
        std::vector<int> readings;
        /// Their mean amplitude without outliers, as read and without the drift. A lone outlier is
        /// worth -1; several that agree are believed, whatever the model says.
        double read = -1, worth = -1;
    };

    void add(const Pattern& pattern, double amplitude);
    void revalue(const PowerPosterior& posterior);

    const std::vector<Entry>& entries() const { return entries_; }
    const std::vector<double>& amplitudes() const { return amplitudes_; }
    /// Null for a pattern that was never read.
    const Entry* find(const Pattern& pattern) const;
    /// The entry with the most of something. There must be one.
    template <class Measure>
    const Entry& top(Measure measure) const {
        return *std::max_element(entries_.begin(), entries_.end(),
                                 [&](auto& a, auto& b) { return measure(a) < measure(b); });
    }
    /// A pattern whose one reading is too good to be believed, or null.
    const Entry* suspect() const;

private:
    std::vector<Entry> entries_;
    std::vector<double> amplitudes_;
};

} // namespace gr::nfba::core

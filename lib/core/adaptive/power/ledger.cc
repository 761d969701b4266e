// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/ledger.h"

namespace gr::nfba::core {

const Ledger::Entry* Ledger::find(const Pattern& pattern) const {
    const auto found = std::find_if(entries_.begin(), entries_.end(),
                                    [&](const Entry& entry) { return entry.pattern == pattern; });
    return found == entries_.end() ? nullptr : &*found;
}

void Ledger::add(const Pattern& pattern, double amplitude) {
    const Entry* known = find(pattern);
    Entry& entry =
        known ? entries_[known - entries_.data()] : entries_.emplace_back(Entry{pattern, {}});
    entry.readings.push_back(int(amplitudes_.size()));
    amplitudes_.push_back(amplitude);
}

void Ledger::revalue(const PowerPosterior& posterior) {
    for (Entry& entry : entries_) {
        double read = 0, worth = 0, count = 0;
        int least = entry.readings[0];
        for (const int m : entry.readings) {
            least = amplitudes_[m] < amplitudes_[least] ? m : least;
            if (!posterior.readings[m].outlier)
                read += amplitudes_[m], worth += amplitudes_[m] * posterior.correction(m), ++count;
        }
        if (count)
            entry.read = read / count, entry.worth = worth / count;
        else if (entry.readings.size() > 1)
            entry.read = amplitudes_[least], entry.worth = entry.read * posterior.correction(least);
        else
            entry.read = entry.worth = -1;
    }
}

const Ledger::Entry* Ledger::suspect() const {
    const Entry& best = top([&](const Entry& entry) {
        return entry.worth < 0 ? amplitudes_[entry.readings[0]] : entry.read;
    });
    return best.worth < 0 ? &best : nullptr;
}

} // namespace gr::nfba::core

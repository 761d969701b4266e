// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/aligner.h>

#include <functional>

namespace gr::nfba::core {

/// Aligns many sweeps on several threads, each with an Aligner of its own.
///
/// A sweep's estimate depends on that sweep alone, so the results do not depend on the threads.
/// One caller at a time.
class BatchAligner {
public:
    /// Aligns the sweep of this index. It is called from several threads at once.
    using Task = std::function<void(Aligner& aligner, size_t index)>;

    explicit BatchAligner(const Settings& settings);

    /// The calling thread's aligner, which a batch of one always uses.
    Aligner& first() { return *aligners_.front(); }

    /// Runs `task` once for each index below `count`, on at most `threads` threads, and returns how
    /// many it used. A thread starts only if its share of the work outlasts its start. If a task
    /// throws, the batch ends and this throws the same.
    int run(size_t count, int threads, const Task& task);

private:
    int worth_starting(double seconds_left, int threads) const;

    std::vector<std::unique_ptr<Aligner>> aligners_;
    double seconds_to_build_;
};

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/batch_aligner.h>
#include <gnuradio/nfba/core/require.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <system_error>

namespace gr::nfba::core {
namespace {

using Clock = std::chrono::steady_clock;

/// Starting a thread, waking its core and joining it take up to this long on a virtual machine.
constexpr double seconds_to_start = 2e-4;

double seconds_since(Clock::time_point start) {
    return std::chrono::duration<double>(Clock::now() - start).count();
}

} // namespace

BatchAligner::BatchAligner(const Settings& settings) {
    const auto start = Clock::now();
    aligners_.push_back(std::make_unique<Aligner>(settings));
    seconds_to_build_ = seconds_since(start);
}

int BatchAligner::worth_starting(double seconds_left, int threads) const {
    int used = 1;
    while (used < threads &&
           seconds_left / (used + 1) >
               seconds_to_start + (size_t(used) < aligners_.size() ? 0 : seconds_to_build_))
        ++used;
    return used;
}

int BatchAligner::run(size_t count, int threads, const Task& task) {
    require(threads >= 1, "threads must be at least 1, not ", threads);
    // The first sweeps show how long the others will take.
    const auto start = Clock::now();
    size_t done = 0;
    while (done < count && (threads == 1 || seconds_since(start) < seconds_to_start || !done))
        task(first(), done++);
    if (done == count)
        return 1;
    const double left = seconds_since(start) / double(done) * double(count - done);
    threads = worth_starting(left, int(std::min<size_t>(threads, count - done)));

    std::atomic<size_t> next{done};
    const auto work = [&](std::unique_ptr<Aligner>& aligner) {
        try {
            if (!aligner)
                aligner = std::make_unique<Aligner>(first().settings());
            for (size_t at; (at = next.fetch_add(done)) < count;)
                for (const size_t end = std::min(at + done, count); at < end; ++at)
                    task(*aligner, at);
        } catch (...) {
            next = count;
            throw;
        }
    };
    aligners_.resize(std::max<size_t>(aligners_.size(), threads));
    std::vector<std::future<void>> helpers;
    try {
        for (int i = 1; i < threads; ++i)
            helpers.push_back(std::async(std::launch::async, work, std::ref(aligners_[i])));
    } catch (const std::system_error&) { // No more threads are allowed, so the others do the work.
    }
    work(aligners_.front());
    for (auto& helper : helpers)
        helper.get();
    return 1 + int(helpers.size());
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "stall.h"

#include "ports.h"

namespace gr::nfba {
namespace {

/// Looks are counted, and not seconds, so that a computer that was suspended raises no alarm.
constexpr std::chrono::milliseconds between_looks(450);
/// GNU Radio wakes a waiting block four times a second, so two looks take a second.
constexpr int looks_to_release = 2, looks_to_end = 6, looks_to_warn = 10;
/// Each try costs a second, so the bound grows fast, from a usual buffer up to a large one.
constexpr double growth = 8, least_holdback = 1024, most_holdback = 1 << 22;

} // namespace

void Stall::start(const Upstream& upstream, std::string suspicion) {
    upstream_ = upstream, suspicion_ = std::move(suspicion);
    written_ = released_at_ = 0;
    fed();
}

void Stall::fed() { looks_ = 0, next_look_ = clock::now() + between_looks; }

Stall::Advice Stall::look(bool starved, uint64_t read) {
    next_look_ = clock::now() + between_looks;
    const uint64_t written = written_to(upstream_.origin);
    if (std::exchange(written_, written) != written)
        looks_ = 0;
    ++looks_;
    const double held = double(written) * upstream_.rate - double(read);
    if (looks_ >= looks_to_release && starved && held > upstream_.holdback &&
        held < most_holdback && std::exchange(released_at_, written) != written) {
        upstream_.holdback = std::clamp(growth * held, least_holdback, most_holdback);
        return {core::Tick(upstream_.holdback),
                "the blocks before the scheduler hold back more samples than they declare, so "
                "commands are sent further ahead"};
    }
    if (looks_ >= looks_to_end && !suspicion_.empty())
        return {0, "", suspicion_};
    if (looks_ < looks_to_warn)
        return {};
    return {0, starved ? "no samples have come for 5 s: check the source, and what lies between"
                       : "the array has waited 5 s for an estimate, a probe or an acknowledgement: "
                         "check that the aligner runs, and the wires back to the scheduler"};
}

} // namespace gr::nfba

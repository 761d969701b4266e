// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/simd.h>

#include <hwy/highway.h>

namespace gr::nfba::core {
namespace {

const std::vector<int64_t>& available() {
    static const auto targets = hwy::SupportedAndGeneratedTargets();
    return targets;
}

int64_t forced = 0;

} // namespace

std::vector<std::string> simd_targets() {
    std::vector<std::string> names;
    for (const int64_t target : available())
        names.emplace_back(hwy::TargetName(target));
    return names;
}

std::string simd_target() { return hwy::TargetName(forced ? forced : available().front()); }

void set_simd_target(const std::string& name) {
    int64_t chosen = 0;
    for (const int64_t target : available())
        if (name == hwy::TargetName(target))
            chosen = target;
    require(chosen || name.empty(), "target '", name, "' is not one of simd_targets()");
    forced = chosen;
    hwy::SetSupportedTargetsForTest(chosen);
}

} // namespace gr::nfba::core

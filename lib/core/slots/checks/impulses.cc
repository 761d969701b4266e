// SPDX-License-Identifier: GPL-3.0-or-later
#include "slots/checks/impulses.h"

#include <algorithm>

namespace gr::nfba::core::slots {
namespace {

/// In noise deviations above twice its neighbours. Noise reaches it once in ten billion samples.
constexpr float least_height = 4;
/// An impulse spans at most this many samples, once a receiver has filtered it.
constexpr int reach = 4;

} // namespace

bool blank_impulses(Samples& samples) {
    const std::vector<float>& powers = samples.powers();
    const int usable = samples.usable();
    const float noise = quantile(powers, 0.25), least = least_height * std::sqrt(noise);
    bool found = false;
    std::vector<float> sizes(usable);
    for (int line = 0; line < samples.lines(); ++line) {
        // An impulse that does not show in its slot's power does not move the mean either.
        if (!(powers[line] > noise * (1 + 5 / std::sqrt(float(usable)))))
            continue;
        std::transform(samples.line(line), samples.line(line) + usable, sizes.begin(),
                       [](cfloat value) { return std::sqrt(std::norm(value)); });
        const float suspect = least + std::sqrt(powers[line]);
        for (int i = 0; i < usable; ++i) {
            if (sizes[i] <= suspect)
                continue;
            const int first = std::max(std::min(i - reach, usable - 2 * reach - 1), 0),
                      end = std::min(first + 2 * reach + 1, usable);
            if (sizes[i] > least + 2 * quantile({sizes.begin() + first, sizes.begin() + end}, 0.5))
                *samples.edit(samples.line(line) + i) = 0, found = true;
        }
    }
    return found;
}

} // namespace gr::nfba::core::slots

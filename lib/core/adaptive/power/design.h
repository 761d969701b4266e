// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "adaptive/power/controls.h"
#include "adaptive/power/posterior.h"

namespace gr::nfba::core {

/// What a pattern can be expected to achieve.
struct Prospect {
    /// Of the best pattern's amplitude.
    double share = 0;
    /// |w^H h| / |h|, for an array.
    double gain = 0;
};

Prospect prospect(const Controls& controls, const PowerPosterior& posterior,
                  const Pattern& pattern);

/// Patterns that teach the most: each is the best for one channel that the posterior thinks
/// possible, so the elements that are least sure change most. While little is known they lean
/// toward the pattern `anchor`, since only a strong reading is nearly linear in the channel.
std::vector<Pattern> design(const Controls& controls, const PowerPosterior& posterior,
                            const Pattern& anchor, double lean, int count);

} // namespace gr::nfba::core

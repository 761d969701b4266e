// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/search.h>

#include "model/space.h"

namespace gr::nfba::core {

Surface::Surface(Array array, std::vector<cfloat> states, std::optional<Xyz> feed)
    : array_(std::move(array)), states_(std::move(states)), feed_(feed) {
    require(states_.size() >= 2 && states_.size() <= max_states, "states must be from 2 to ",
            max_states, " complex values, not ", states_.size());
    float largest = 0;
    for (const cfloat state : states_) {
        require(std::abs(state) < 1e9f, "states must be finite, not ", state);
        largest = std::max(largest, std::abs(state));
    }
    for (size_t i = 0; i < states_.size(); ++i)
        for (size_t j = 0; j < i; ++j)
            require(std::abs(states_[i] - states_[j]) > 1e-4f * largest + 1e-9f,
                    "states must differ, but ", j, " and ", i, " are both ", states_[i],
                    ": they are complex factors, and not angles");
    if (feed_) {
        const double range_m = 1 / to_point(array_, *feed_).u;
        require(range_m >= array_.aperture() / 20 && range_m <= 1e9,
                "feed must be a finite point in metres, off the surface's centre, not (",
                (*feed_)[0], ", ", (*feed_)[1], ", ", (*feed_)[2], ")");
    }
}

} // namespace gr::nfba::core

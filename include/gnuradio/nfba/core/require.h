// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <sstream>
#include <stdexcept>

namespace gr::nfba::core {

/// Throws std::invalid_argument (ValueError in Python), with the parts joined, unless `ok`.
template <class... Parts>
void require(bool ok, const Parts&... parts) {
    if (ok)
        return;
    std::ostringstream message;
    (message << ... << parts);
    throw std::invalid_argument(message.str());
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::nfba::core {

/// The most confidence where nothing measured says how strong the best beam would be: where the
/// sweep and the air disagree, or no beam swept over the user.
constexpr double most_in_doubt = 0.5;

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

namespace gr::nfba::core {

/// The energy that `count` samples of unit complex noise exceed with probability `chance`.
double noise_energy_quantile(int count, double chance);
/// The share of the energy of `total` such samples that `count` of them exceed with `chance`.
double noise_share_quantile(int count, int total, double chance);

} // namespace gr::nfba::core

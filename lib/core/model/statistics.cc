// SPDX-License-Identifier: GPL-3.0-or-later
#include "model/statistics.h"

#include <boost/math/special_functions/beta.hpp>
#include <boost/math/special_functions/gamma.hpp>

namespace gr::nfba::core {

double noise_energy_quantile(int count, double chance) {
    return boost::math::gamma_q_inv(double(count), chance);
}

double noise_share_quantile(int count, int total, double chance) {
    return boost::math::ibetac_inv(double(count), double(total - count), chance);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/beam.h"

namespace gr::nfba::core {

/// The estimate that follows from beliefs and the beam chosen for them.
/// Measurements were multiplied by `scale`.
Estimate report(const Settings& settings, const Space& array, const Prior& prior,
                const Beliefs& beliefs, BeamChooser::Choice& choice, const cfloat* weights,
                double scale, bool unchecked);

} // namespace gr::nfba::core

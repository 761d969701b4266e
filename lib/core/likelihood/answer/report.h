// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/answer/beam.h"

namespace gr::nfba::core {

/// An estimate before `finish`, and the gain that its weights are expected to achieve.
struct Draft {
    Estimate estimate;
    double gain = 0;
};

/// The estimate that follows from beliefs and the beam chosen for them.
/// Measurements were multiplied by `scale`.
Draft report(const Settings& settings, const Space& array, const Prior& prior,
             const Beliefs& beliefs, BeamChooser::Choice choice, const cfloat* weights,
             double scale, bool unchecked);

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/selection.h"

namespace gr::nfba::core {

template <class Base, class Model>
std::unique_ptr<Base> make_model(Tools& tools) {
    return std::make_unique<Model>(tools);
}

/// Minus the log of the chance that one of `count` noises holds `part` of their energy.
inline double surprise(double part, double energy, int count) {
    return -(count - 1) * std::log(std::max(1 - part / (energy + 1e-30), least_residual));
}

/// Ends the file of a Hypothesis or a Fault.
#define NFBA_MODEL(Base, Model) template std::unique_ptr<Base> make_model<Base, Model>(Tools&)

} // namespace gr::nfba::core

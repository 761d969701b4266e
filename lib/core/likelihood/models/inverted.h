// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/models/paths.h"

namespace gr::nfba::core {

/// Hypothesis: the receiver inverts Q, so that the sweep's conjugate is the true one.
class Inverted {
public:
    Inverted(Sensing& sensing, PathSearch& search, Paths& paths);

    /// Gives up early unless a path fits the conjugate as well as it fits the sweep `as_given`.
    void explain(const Sweep& sweep, const Posterior& as_given, Posterior& out);

private:
    Sensing& sensing_;
    PathSearch& search_;
    Paths& paths_;
    std::vector<cfloat> conjugate_, data_;
};

} // namespace gr::nfba::core

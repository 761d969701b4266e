// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "model/type_list.h"

namespace gr::nfba::core {

/// Every hypothesis, each in a file of its own. In a tie, the earlier comes first.
// clang-format off
using Hypotheses = TypeList<
    class Steady,
    class Inverted,
    class Tiles,
    class Drift,
    class Cluster,
    class OneMagnitude,
    class SeveralMagnitudes,
    class FarPair,
    class LitInPart>;

/// Every fault, in the order in which they are tried.
using Faults = TypeList<
    class Leak,
    class Floor,
    class Offset,
    class Outlier>;
// clang-format on

} // namespace gr::nfba::core

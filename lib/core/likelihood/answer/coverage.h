// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/estimate.h>

#include "likelihood/measurement/sensing.h"

namespace gr::nfba::core {

/// Doubts a user who lies past the last beam, or far from any. Side lobes fit many places.
class Coverage {
public:
    explicit Coverage(Sensing& sensing);

    void qualify(const cfloat* weights, Estimate& estimate);

private:
    double collected(const cfloat* wave);

    Sensing& sensing_;
    Aligned<cfloat> projected_;
    /// What the sweep collects of a wave that one of its beams points at; 0 if nothing is missed,
    /// or if the beams point nowhere.
    double usual_ = 0;
};

} // namespace gr::nfba::core

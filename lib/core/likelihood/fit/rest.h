// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/posterior.h"
#include "likelihood/fit/spread.h"

namespace gr::nfba::core {

/// The part of the channel that no listed path holds: scatter, element errors and tiles with their
/// own phases. It is what the paths leave, shrunk beam by beam toward zero.
class Rest {
public:
    explicit Rest(Sensing& sensing);

    /// The most noise that the elements' magnitudes allow. Phase errors are white like noise, but
    /// leave those magnitudes alone. `data` is in fit space.
    double noise_ceiling(const cfloat* data);
    /// Adds the rest to `posterior.channel`, and sets the energy. `spread` is of the misfit.
    void collect(const Spread& spread, const Sweep& sweep, Posterior& posterior);

private:
    void to_elements(double damping);
    double beyond_gaussian(const Posterior& posterior, double share, double noise) const;

    Sensing& sensing_;
    bool complete_;
    std::vector<cfloat> shrunk_, fitted_, rest_, left_, step_, image_;
};

/// The energy that a link's noise does not account for, if `noise` was assumed. Nothing collects
/// it, since the link may be wrong, but the confidence falls.
double beyond_the_link(const Sensing& sensing, const Levels& levels, double noise);
/// The energy to allow for a white rest that may hide in an unknown noise.
double hidden_in_the_noise(const Sensing& sensing, const Sweep& sweep, const Spread& spread,
                           double energy);

} // namespace gr::nfba::core

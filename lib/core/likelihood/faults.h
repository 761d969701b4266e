// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/selection.h"

namespace gr::nfba::core {

/// Something in the measurements that no channel made.
struct Fault {
    enum class Kind { none, offset, floor, leak, outlier };

    Kind kind = Kind::none;
    Few<int, 3> measurements = {}; ///< of outliers
    double power = 0;              ///< of a floor or a leak
};

/// Suggests faults from what the hypotheses could not explain, and takes them out. Whether a
/// fault is real is then a matter of evidence.
class Faults {
public:
    explicit Faults(Sensing& sensing);

    /// A DC offset in complex values, or a floor under powers.
    Fault static_term(const Sweep& sweep, bool has_phase, const Accounts& accounts) const;
    /// A DC offset that was there before the magnitudes were taken, and so beats with the signal.
    Fault leak(const Sweep& sweep);
    Fault outlier(const Sweep& sweep, const Posterior& best);

    /// Takes a fault out of `values` and the sensing's models, or sets the `leak`.
    void remove(const Fault& fault, cfloat* values, double& leak);
    /// The log of its prior and its Occam factor, if it held `energy` and left this noise.
    double log_odds(const Fault& fault, double energy, double noise) const;

private:
    Sensing& sensing_;
    std::vector<cfloat> pattern_;
    std::vector<float> power_;
};

} // namespace gr::nfba::core

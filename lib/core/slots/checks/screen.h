// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "slots/samples.h"

namespace gr::nfba::core::slots {

/// The other checks cost several times as much as reading a sweep. This one costs little, and says
/// whether a sweep is like those that last passed them all.
class Screen {
public:
    /// False if the checks are due anyway.
    bool armed() const { return left_ > 0; }
    bool passes(Samples& samples, const std::vector<cfloat>& values);
    /// Learns from a sweep that went through all the checks, if they found nothing.
    void learn(const std::vector<float>& powers, const std::vector<cfloat>& values, int usable,
               bool clean);

private:
    struct Summary {
        /// The mean and the most of what the values leave of their lines' power.
        float rest = 0, roughest = 0;
        /// The sum and the most of the values' power, and the share of them that stands out.
        float signal = 0, peak = 0, lit = 0;
    };
    Summary summarise(const std::vector<float>& powers, const std::vector<cfloat>& values,
                      int usable) const;

    Summary usual_;
    int left_ = 0;
    std::vector<float> signals_;
};

} // namespace gr::nfba::core::slots

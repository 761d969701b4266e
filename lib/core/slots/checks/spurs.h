// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/fft.h"
#include "slots/carrier.h"
#include "slots/samples.h"

namespace gr::nfba::core::slots {

/// Finds and subtracts what is there whatever the beam: a DC offset, and carriers in the band.
class Spurs {
public:
    struct Spur {
        int chain;
        /// In cycles a sample, and at the time `origin`.
        double frequency;
        cdouble amplitude;
        Tick origin;
        /// Most slots hold it and little else.
        bool steady;
    };

    explicit Spurs(const SweepPlan& plan);

    /// Only a sweep has enough quiet slots to show them. Probes lose those of the last sweep.
    const std::vector<Spur>& remove(Samples& samples);

private:
    std::optional<double> strongest_tone(Samples& samples, int chain);
    std::optional<Spur> fit(const Samples& samples, int chain, double frequency,
                            double reach) const;
    void subtract(Samples& samples, const Spur& spur, double share = 1) const;

    const SweepPlan& plan_;
    std::optional<Fft> fft_;
    std::vector<float> spectrum_;
    std::vector<Spur> found_;
};

} // namespace gr::nfba::core::slots

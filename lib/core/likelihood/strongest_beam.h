// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/aligner.h>

#include "likelihood/search/scan.h"
#include "likelihood/fit/spread.h"

namespace gr::nfba::core {

/// The method `dft`: keeps the swept beam that measured the most power, as a far-field array does.
class StrongestBeam {
public:
    explicit StrongestBeam(const Settings& settings);

    Estimate align(const cfloat* sweep, cfloat* weights, const Reception& reception);

private:
    /// What the codebook alone says of one beam.
    struct Aim {
        Point point;
        /// The energy that all the beams collect from a unit-norm channel that this one suits best.
        double coverage;
    };

    /// Of the beam in `beam_`, worked out when it first wins.
    const Aim& aim_of(int index);
    Point best_served();
    double chance_in_noise(const Sweep& sweep, double peak);
    bool shows_noise() const;
    double signal_energy(const Sweep& sweep, Point aim) const;
    void place(Point point, Estimate& estimate) const;

    Settings settings_;
    /// The array in angles and range, also where a box gives the sensing other coordinates.
    Space polar_;
    Prior prior_;
    Sensing sensing_;
    Spread spread_;
    /// Only where a beam's direction does not name a position.
    std::unique_ptr<Scan> scan_;
    std::vector<std::optional<Aim>> aims_;
    std::vector<cfloat> values_, beam_, response_;
    std::vector<float> power_, ones_;
};

} // namespace gr::nfba::core

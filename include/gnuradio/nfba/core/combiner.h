// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/timetable.h>

namespace gr::nfba::core {

/// Beamforming in software: y = w^H x on each chain.
class Combiner : public Timetable::Switch {
public:
    /// Input p carries element `order[p]`, and is multiplied by `corrections[p]`. Inputs that
    /// are `inverted` (conjugated) give an inverted output, as an analog array's receiver would.
    Combiner(const SweepPlan& plan, std::vector<int> order, std::vector<cfloat> corrections,
             bool inverted = false);

    void select(int chain, int beam) override;
    void steer(int chain, const cfloat* weights) override;
    /// Combines `count` samples, from index `first` on.
    void combine(const cfloat* const* in, cfloat* const* out, int first, int count) const;

private:
    Codebook codebook_;
    std::vector<int> order_;
    std::vector<cfloat> corrections_, beam_, factors_;
    bool inverted_;
};

} // namespace gr::nfba::core

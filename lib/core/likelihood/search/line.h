// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/correlator.h"
#include "likelihood/search/grid.h"
#include "likelihood/search/parts.h"

namespace gr::nfba::core {

/// A de-chirp and an FFT for each ring.
class LineScan : public Scan {
public:
    LineScan(const Settings& settings, Sensing& sensing);

    Cells& cells() override { return grid_; }
    float respond(const cfloat* elements, const float* weights, float* out) override;
    Point start(const cfloat* elements, const Candidate& candidate, double noise) override;
    Points from_parts(const cfloat* elements, double least, double noise) override {
        return parts_.find(elements, least, noise);
    }

private:
    int elements_;
    double spacing_;
    Fft fft_;
    Grid grid_;
    Parts parts_;
    Aligned<cfloat> dechirps_;
};

class LinePatterns : public Patterns {
public:
    LinePatterns(const Settings& settings, const Sensing& sensing);

    float scan(const float* values) override;
    Candidates best(const Query& query) override;

private:
    Correlator correlator_of(bool squared) const;
    Point triangulate(Point on_ring) const;

    const Sensing& sensing_;
    Grid grid_;
    Correlator correlator_;
};

} // namespace gr::nfba::core

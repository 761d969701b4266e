// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/search/chirp_screen.h"
#include "likelihood/search/correlator.h"
#include "likelihood/search/parts.h"

namespace gr::nfba::core {

/// A de-chirp and a 2-D FFT for each chirp.
class PlaneScan : public Scan {
public:
    PlaneScan(const Settings& settings, const Sensing& sensing);

    Cells& cells() override { return chirps_; }
    float respond(const cfloat* elements, const float* weights, float* out) override;
    float search(const cfloat* elements, const float* weights, float* out) override;
    void tabulate(Sensing& sensing, float* table) override;
    Points from_parts(const cfloat* elements, double least, double noise) override {
        return parts_.find(elements, least, noise);
    }

private:
    float respond(int chirp, const cfloat* elements, const float* weights, float* out);

    Array array_;
    Chirps chirps_;
    ChirpScreen screen_;
    Parts parts_;
    Fft fft_;
    Aligned<cfloat> dechirps_;
    std::vector<int> order_;
};

class PlanePatterns : public Patterns {
public:
    PlanePatterns(const Settings& settings, const Sensing& sensing);

    float scan(const float* values) override;
    Candidates best(const Query& query) override { return chirps_.best(query); }

private:
    const Sensing& sensing_;
    Chirps chirps_;
    Correlator correlator_;
};

} // namespace gr::nfba::core

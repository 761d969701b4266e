// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "likelihood/finding.h"
#include "likelihood/fit.h"
#include "likelihood/search/grid.h"
#include "likelihood/sensing.h"
#include "likelihood/survey.h"

namespace gr::nfba::core {

inline Peak as_peak(const Fit& fit, double noise) {
    const double snr = fit.explained / noise;
    return {fit.point, snr, fit.curvature * (1 / noise), std::sqrt(snr), 0.5, fit.coverage, true};
}

/// Finds one path in complex data: a de-chirp and FFT for each ring, then Newton steps on the
/// spherical model. All data is in the sensing's fit space.
class CoherentSearch : Survey {
public:
    CoherentSearch(const Settings& settings, Sensing& sensing);

    /// Keep these in step with the sensing's probes.
    void clear_probes();
    void add_probe(const cfloat* beam);

    /// Weighs up to `limit` candidates under the priors.
    void find(const cfloat* data, double energy, const Levels& levels, int limit, Finding& out);
    /// The strongest path from any direction. None, if it is sure to explain less than `least`.
    Fit strongest(const cfloat* data, double least, double noise);
    Fit polish(const cfloat* data, Point start, double noise, int steps);

    /// The chance that some path explains `explained` of noise alone, of energy `energy`.
    double chance(double explained, double energy, const Levels& levels, bool anywhere) const;

private:
    float scan(const cfloat* data);
    const cfloat* spectrum(const cfloat* elements, size_t ring);
    void cover(const cfloat* beam);
    void invert_coverage();
    Peak sample(Point point, const Peak& near) override;
    Fit polish(const cfloat* data, const Cell& cell, double noise);
    Fit grow(const cfloat* data, Point point, int elements, double noise);
    /// A path at any range, if the centre of the array suggests one that explains `least`.
    Fit from_centre(const cfloat* data, double least, double noise);

    Sensing& sensing_;
    Fft fft_;
    Grid grid_;
    Ring centre_;
    double false_alarm_;
    double sector_width_;
    bool probed_ = false;
    bool stale_ = true;            ///< `inverse_coverage_` is out of date
    const cfloat* data_ = nullptr; ///< being surveyed
    double noise_ = 0;
    std::vector<cfloat> dechirps_, elements_; ///< `centre_` has the last dechirp
    std::vector<float> sweep_coverage_, inverse_coverage_, ring_power_;
};

} // namespace gr::nfba::core

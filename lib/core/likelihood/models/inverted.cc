// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/inverted.h"

#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A prior: one receiver in fifty is inverted, and not declared so.
constexpr double log_odds_of_upright = 4;

} // namespace

Inverted::Inverted(Sensing& sensing, PathSearch& search, Paths& paths)
    : sensing_(sensing), search_(search), paths_(paths), conjugate_(sensing.capacity()),
      data_(conjugate_.size()) {}

void Inverted::explain(const Sweep& sweep, const Posterior& as_given, Posterior& out) {
    out.reset(Method::ml);
    simd::conjugate(sweep.values, sweep.count, conjugate_.data());
    if (!as_given.notes.has(Note::wrong_curvature)) {
        sensing_.to_fit_space(conjugate_.data(), data_.data());
        const double noise = std::max(as_given.noise, sweep.energy / sweep.count);
        const double least = as_given.alone + log_odds_of_upright * noise;
        if (const PathFit path = search_.strongest(data_.data(), least, noise);
            path.explained < least || path.point.u < 0 ||
            sweep.hopeless(path.explained, log_odds_of_upright))
            return;
    }
    Sweep inverted = sweep;
    inverted.values = conjugate_.data();
    paths_.explain(inverted, out);
    if (!out.detected) // The conjugate of noise has as many peaks as the noise.
        return out.reset(Method::ml);
    // A lens or a dish does send a converging wave, but no tidy one.
    out.evidence -= log_odds_of_upright + (out.tidy ? 0 : rough_evidence);
    out.notes.add(Note::wrong_curvature);
    for (cfloat& value : out.misfit)
        value = std::conj(value);
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/estimator.h"

#include <gnuradio/nfba/core/require.h>

#include "likelihood/finish.h"
#include "simd/vectors.h"

namespace gr::nfba::core {

bool any_phase(const cfloat* values, int count) {
    return std::any_of(values, values + count,
                       [](cfloat value) { return std::abs(value.imag()) > 0 || value.real() < 0; });
}

Tools::Tools(const Settings& given)
    : settings(given), sensing(given), search(given, sensing), paths(given, sensing, search) {
    if (settings.method == Method::ml_amplitude || settings.method == Method::automatic)
        patterns = make_patterns(settings, sensing);
    require(patterns || settings.method != Method::ml_amplitude,
            "codebook is too large for method 'ml-amplitude': use DFT beams, or fewer beams");
}

Estimator::Estimator(const Settings& settings)
    : tools_(settings), prior_(settings), selection_(tools_), chooser_(settings),
      coverage_(tools_.sensing), measured_(tools_.sensing.capacity()) {}

auto Estimator::scaling() const {
    return [re = scale_, im = tools_.settings.conjugate ? -scale_ : scale_](cfloat value) {
        return cfloat(float(value.real() * re), float(value.imag() * im));
    };
}

void Estimator::load(const cfloat* sweep, const Reception& reception) {
    const int beams = tools_.sensing.beams();
    tools_.sensing.clear_probes(), tools_.search.clear_probes();
    scale_ = scale_to_unit_power(sweep, beams);
    has_phase_ = any_phase(sweep, beams);
    std::transform(sweep, sweep + beams, measured_.begin(), scaling());
    levels_ = Levels::of(tools_.settings, reception, scale_);
}

cfloat Estimator::add_probe(const cfloat* beam, cfloat value, bool has_phase) {
    value = scaling()(value);
    if (!(std::norm(value) < 1e12f) || value == cfloat())
        return 0;
    const bool like_the_sweep = has_phase || !has_phase_;
    measured_[tools_.sensing.count()] = value;
    tools_.sensing.add_probe(beam, like_the_sweep);
    if (like_the_sweep)
        tools_.search.add_probe(beam);
    return value;
}

Draft Estimator::weigh(int candidates, cfloat* weights) {
    const Settings& settings = tools_.settings;
    const int count = sensing().count();
    beliefs_.clear();
    if (scale_)
        beliefs_ = selection_.weigh({measured_.data(), count, sensing().beams(), has_phase_,
                                     simd::energy(measured_.data(), count), levels_, candidates});
    if (beliefs_.size())
        return report(settings, sensing().array(), prior_, beliefs_,
                      chooser_.choose(beliefs_, levels_, weights), weights, scale_,
                      levels_.unchecked);
    Draft draft;
    draft.estimate.method = settings.method == Method::automatic ? Method::ml : settings.method;
    settings.array().focus(0, INFINITY, weights);
    return draft;
}

Estimate Estimator::conclude(Draft draft, const cfloat* weights) {
    coverage_.qualify(weights, draft.estimate);
    finish(draft.estimate, draft.gain);
    return draft.estimate;
}

void Estimator::channel(cfloat* out) const {
    std::fill_n(out, sensing().array().elements(), cfloat());
    chooser_.add_mean(beliefs_, float(1 / scale_), out);
}

} // namespace gr::nfba::core

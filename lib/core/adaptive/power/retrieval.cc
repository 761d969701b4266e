// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/retrieval.h"

#include "adaptive/power/design.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

/// The strongest beams that are kept. The work grows with their cube.
constexpr int most_beams = 128;
/// A first guess at the share of the energy that the sweep's paths miss. Magnitudes that fit do
/// not show that the phases do, so it is never taken as less than a third of that.
constexpr double usual_rest = 0.3;
/// The start from no paths has more to learn. It is tried once the other's errors are twice the
/// noise's deviation, and chosen if its own have half their variance.
constexpr double least_surprise = 4, least_lead = 2;

} // namespace

Retrieval::Retrieval(const Settings& settings)
    : codebook_(settings.codebook), controls_(settings.array()),
      waves_(make_point_waves(settings.array(), settings.region)) {}

void Retrieval::begin(const cfloat* values, const Sensing& sensing, const Posterior& alone) {
    std::vector<int> order(codebook_.beams());
    std::iota(order.begin(), order.end(), 0);
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return std::norm(values[a]) > std::norm(values[b]); });
    order.resize(swept_ = std::min(int(order.size()), most_beams));

    Pattern beam(controls_.array().elements());
    PowerPosterior::Model model{int(beam.size()), false, {}, usual_rest, alone.quiet / 2, false,
                                usual_rest / 3};
    for (const int m : order) {
        codebook_.beam(m, beam.data());
        const double power = std::max(std::norm(values[m]) - alone.quiet, notable * alone.quiet);
        for (const cfloat weight : beam)
            model.basis.push_back(weight * float(std::sqrt(power)));
    }
    for (auto& posterior : posteriors_)
        posterior = PowerPosterior::make(model, *waves_);
    for (const int m : order) {
        codebook_.beam(m, beam.data());
        add(beam.data(), std::abs(values[m]));
    }
    for (int k = 0; k < sensing.probes(); ++k)
        add(sensing.probe(k), std::abs(values[sensing.beams() + k]));
    // Only the strongest path can be given a phase, which is the reference for the others.
    for (const PathFit& path : alone.paths)
        posteriors_[0]->rays.push_back({as_shape(path.point),
                                        &path == alone.paths.begin() ? std::abs(path.amplitude) : 0,
                                        std::norm(path.amplitude) + alone.quiet, true});
    conclude(beam.data());
}

void Retrieval::propose(int count, cfloat* beams) const {
    for (const Pattern& beam : design(controls_, *posteriors_[chosen_], best_, 0, count))
        beams = std::copy(beam.begin(), beam.end(), beams);
}

void Retrieval::add(const cfloat* beam, double magnitude) {
    for (auto& posterior : posteriors_)
        posterior->add(controls_.row({beam, beam + controls_.array().elements()}), magnitude, 0);
}

double Retrieval::conclude(cfloat* weights) {
    PowerPosterior &first = *posteriors_[0], &second = *posteriors_[1];
    // Of the probes, each as the other readings predict it.
    const auto errors = [&](const PowerPosterior& posterior) {
        double sum = 0;
        for (int m = swept_; m < posterior.count(); ++m)
            sum += std::pow(
                std::abs(posterior.readings[m].cavity) - posterior.readings[m].amplitude, 2);
        return sum;
    };
    first.update(first.count());
    const double surprise = errors(first);
    chosen_ = 0;
    if (surprise > least_surprise * first.noise * (first.count() - swept_)) {
        second.update(second.count());
        chosen_ = least_lead * errors(second) < surprise;
    }
    const PowerPosterior& posterior = *posteriors_[chosen_];
    best_ = controls_.best(posterior.mean.h.data(), 0);
    std::copy(best_.begin(), best_.end(), weights);
    return std::min(prospect(controls_, posterior, best_).gain, 1.0);
}

} // namespace gr::nfba::core

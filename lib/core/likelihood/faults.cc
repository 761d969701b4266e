// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/faults.h"

#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

/// Priors: the chance that a sweep has a static term, and that one value is an outlier.
constexpr double static_chance = 0.03, outlier_chance = 2e-5;
/// A fault is tried if noise would fake it less often than e to the minus this.
constexpr double least_surprise = 8;
/// A path with this share of its energy in one beam may be an outlier. A far one has it within an
/// eighth of a beam of the beam's centre.
constexpr float lone_share = 0.95f;
/// Over the third strongest value: more than one of two like paths gives.
constexpr double least_lead = 5;

/// Minus the log of the chance that one of `count` noises holds `part` of their energy.
double surprise(double part, double energy, int count) {
    return -(count - 1) * std::log(std::max(1 - part / (energy + 1e-30), 1e-9));
}

double surprise_of_mean(const cfloat* values, int count) {
    return surprise(std::norm(std::accumulate(values, values + count, cfloat())) / float(count),
                    simd::energy(values, count), count);
}

} // namespace

Faults::Faults(Sensing& sensing)
    : sensing_(sensing), pattern_(sensing.capacity()), power_(pattern_.size()) {}

Fault Faults::static_term(const Sweep& sweep, bool has_phase, const Accounts& accounts) const {
    const int beams = sensing_.beams();
    if (has_phase) {
        const Posterior& steady = accounts.all[Accounts::steady];
        const double found =
            std::max(surprise_of_mean(sweep.values, beams),
                     steady.possible() ? surprise_of_mean(steady.misfit.data(), beams) : 0);
        return {found > least_surprise ? Fault::Kind::offset : Fault::Kind::none};
    }
    // Noise alone leaves its weakest of M powers near 1/M of the mean, and a floor raises that.
    double weakest = INFINITY;
    for (int m = 0; m < sweep.count; ++m)
        weakest = std::min<double>(weakest, std::norm(sweep.values[m]));
    const double noise = accounts.best().noise;
    const bool raised = weakest > noise * std::max(least_surprise / beams, 0.1);
    return {raised ? Fault::Kind::floor : Fault::Kind::none, {}, weakest * (1 - 1e-4)};
}

Fault Faults::leak(const Sweep& sweep) {
    const int beams = sensing_.beams();
    simd::power(sweep.values, 1, beams, power_.data());
    const auto quantile = [&](int at) { return simd::ranked(power_.data(), beams, at); };
    // The lowest fifth of noise's powers lies below a third of the median, and with a leak of twice
    // the noise below a half.
    const float median = quantile(beams / 2);
    const bool raised = beams >= few_measurements && sensing_.directions().known() &&
                        quantile(beams / 5) > 0.5 * median;
    return {raised ? Fault::Kind::leak : Fault::Kind::none, {}, median};
}

Fault Faults::outlier(const Sweep& sweep, const Posterior& best) {
    const int count = sweep.count;
    const double least = least_surprise + std::log(count);
    // Where paths fit only roughly, leaving out any strong value helps, so it must also tower.
    double tall = 0;
    if (best.method == Method::ml_amplitude || count < few_measurements || !best.tidy) {
        simd::power(sweep.values, 1, count, power_.data());
        tall = least_lead * simd::ranked(power_.data(), count, std::max(count - 3, 0));
    }
    Fault fault{Fault::Kind::outlier};
    const auto towers = [&](int m) { return std::norm(sweep.values[m]) > tall; };
    // The last path is the user, whatever the priors say of its range. Lone ones ahead of the first
    // that is not go together, since each alone may pass for a reflection.
    for (int k = 0; k < best.paths.size() && !(best.plain && best.paths.size() == 1); ++k) {
        const PathFit& path = best.paths[k];
        const float all = simd::power(sensing_.value_as_measured(path.point, INFINITY).value, 1,
                                      count, power_.data());
        const int m = simd::index_of_largest(power_.data(), count);
        const bool lone =
            power_[m] > lone_share * all && path.explained > least * best.noise && towers(m);
        const int taken = fault.measurements.size();
        if (taken &&
            (!lone || taken < k || k + 1 == best.paths.size() || fault.measurements.full()))
            break;
        if (lone)
            fault.measurements.push_back(m);
    }
    const float misfit = simd::power(best.misfit.data(), 1, count, power_.data());
    const int m = simd::index_of_largest(power_.data(), count);
    if (!fault.measurements.size() && surprise(power_[m], misfit, count) > least && towers(m))
        fault.measurements.push_back(m);
    return fault.measurements.size() ? fault : Fault();
}

void Faults::remove(const Fault& fault, cfloat* values, double& leak) {
    const int count = sensing_.count();
    if (fault.kind == Fault::Kind::leak) {
        leak = fault.power;
        return;
    }
    if (fault.kind == Fault::Kind::floor) {
        for (int m = 0; m < count; ++m)
            values[m] = std::sqrt(std::max(std::norm(values[m]) - float(fault.power), 0.f));
        return;
    }
    if (fault.kind == Fault::Kind::offset) {
        std::fill_n(pattern_.begin(), count, 1.f);
        for (const int m : sensing_.phaseless())
            pattern_[m] = 0;
        sensing_.ignore(pattern_.data(), values);
    }
    for (const int m : fault.measurements) {
        std::fill_n(pattern_.begin(), count, 0.f);
        pattern_[m] = 1;
        sensing_.ignore(pattern_.data(), values);
    }
}

// A fault's size is log-uniform over 30 dB, which costs about 2.
double Faults::log_odds(const Fault& fault, double energy, double noise) const {
    const int count = std::max(fault.measurements.size(), 1);
    const double chance = fault.kind == Fault::Kind::outlier ? outlier_chance : static_chance;
    return count * (std::log(chance) - 2 - std::log(1 + (energy / count + fault.power) / noise));
}

} // namespace gr::nfba::core

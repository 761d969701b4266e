// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/model.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// A prior: one sweep of 256 values in 200 has an outlier.
constexpr double outlier_chance = 2e-5;
/// Over the third strongest value: more than one of two like paths gives.
constexpr double least_lead = 5;

} // namespace

/// Values that something spoilt.
class Outlier : public Fault {
public:
    explicit Outlier(Tools& tools)
        : Fault(Note::outlier, std::log(outlier_chance)), sensing_(tools.sensing),
          pattern_(sensing_.capacity()), power_(pattern_.size()) {}

    int remove(const Accounts& accounts, Sweep& sweep, cfloat* values) override {
        const Suspects found = suspects(sweep, accounts.best());
        if (sensing_.ignored() + found.size() > max_faults)
            return 0;
        for (const int m : found) {
            std::fill_n(pattern_.begin(), sweep.count, 0.f);
            pattern_[m] = 1;
            sensing_.ignore(pattern_.data(), values);
        }
        return found.size();
    }

    // A far user on a beam looks just like one, so some user must remain without it.
    bool admits(const Posterior&, const Posterior& without) const override {
        return without.detected;
    }

private:
    using Suspects = Few<int, 3>;

    Suspects suspects(const Sweep& sweep, const Posterior& best) {
        const int count = sweep.count;
        const double least = clear_evidence + std::log(count);
        // Where paths fit only roughly, leaving out any strong value helps, so it must also tower.
        double tall = 0;
        if (best.method == Method::ml_amplitude || count < few_measurements || !best.tidy) {
            simd::power(sweep.values, 1, count, power_.data());
            tall = least_lead * simd::ranked(power_.data(), count, std::max(count - 3, 0));
        }
        const auto towers = [&](int m) { return std::norm(sweep.values[m]) > tall; };
        Suspects found;
        // The last path is the user, whatever the priors say of its range. Lone ones ahead of the
        // first that is not go together, since each alone may pass for a reflection.
        for (int k = 0; k < best.paths.size() && !(best.plain && best.paths.size() == 1); ++k) {
            const PathFit& path = best.paths[k];
            const float all = simd::power(sensing_.value_as_measured(path.point, INFINITY).value, 1,
                                          count, power_.data());
            const int m = simd::index_of_largest(power_.data(), count);
            const bool lone =
                power_[m] > (1 - notable) * all && path.explained > least * best.noise && towers(m);
            if (found.size() &&
                (!lone || found.size() < k || k + 1 == best.paths.size() || found.full()))
                break;
            if (lone)
                found.push_back(m);
        }
        const float misfit = simd::power(best.misfit.data(), 1, count, power_.data());
        const int m = simd::index_of_largest(power_.data(), count);
        if (!found.size() && surprise(power_[m], misfit, count) > least && towers(m))
            found.push_back(m);
        return found;
    }

    Sensing& sensing_;
    std::vector<cfloat> pattern_;
    std::vector<float> power_;
};

NFBA_MODEL(Fault, Outlier);

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/model.h"
#include "simd/vectors.h"

namespace gr::nfba::core {

/// A DC offset that was there before the magnitudes were taken, and so beats with the signal.
class Leak : public Fault {
public:
    explicit Leak(Tools& tools)
        : Fault(Note::static_term, log_prior_of_defect), sensing_(tools.sensing),
          power_(sensing_.beams()) {}

    int remove(const Accounts& accounts, Sweep& sweep, cfloat*) override {
        if (sweep.has_phase || sweep.beams < few_measurements || !sensing_.directions().known() ||
            accounts.best().notes.has(note))
            return 0;
        simd::power(sweep.values, 1, sweep.beams, power_.data());
        const auto quantile = [&](int at) { return simd::ranked(power_.data(), sweep.beams, at); };
        // The lowest fifth of noise's powers lies below a third of the median, and with a leak of
        // twice the noise below a half.
        sweep.leak = quantile(sweep.beams / 2);
        return quantile(sweep.beams / 5) > sweep.leak / 2;
    }

private:
    const Sensing& sensing_;
    std::vector<float> power_;
};

NFBA_MODEL(Fault, Leak);

} // namespace gr::nfba::core

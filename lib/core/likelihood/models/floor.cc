// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/model.h"

namespace gr::nfba::core {

/// A floor under the powers, such as a meter's own noise.
class Floor : public Fault {
public:
    explicit Floor(Tools&) : Fault(Note::static_term, log_prior_of_defect) {}

    int remove(const Accounts& accounts, Sweep& sweep, cfloat* values) override {
        if (sweep.has_phase)
            return 0;
        // Noise alone leaves its weakest of M powers near 1/M of the mean, and a floor raises that.
        float weakest = INFINITY;
        for (int m = 0; m < sweep.count; ++m)
            weakest = std::min(weakest, std::norm(values[m]));
        if (!(weakest > accounts.best().noise * clear_evidence / sweep.beams))
            return 0;
        for (int m = 0; m < sweep.count; ++m)
            values[m] = std::sqrt(std::max(std::norm(values[m]) - weakest, 0.f));
        sweep.leak = 0; // A floor is the other account of it.
        return 1;
    }
};

NFBA_MODEL(Fault, Floor);

} // namespace gr::nfba::core

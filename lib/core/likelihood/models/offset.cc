// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/models/model.h"
#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {

/// A DC offset in complex values.
class Offset : public Fault {
public:
    explicit Offset(Tools& tools)
        : Fault(Note::static_term, log_prior_of_defect), sensing_(tools.sensing),
          pattern_(sensing_.capacity()) {}

    int remove(const Accounts& accounts, Sweep& sweep, cfloat* values) override {
        const auto has_mean = [beams = sweep.beams](const cfloat* of) {
            return surprise(std::norm(std::accumulate(of, of + beams, cfloat())) / float(beams),
                            simd::energy(of, beams), beams) > clear_evidence;
        };
        const Posterior& steady = accounts.so_far<Steady>();
        if (!sweep.has_phase || accounts.best().notes.has(note) ||
            sensing_.ignored() == max_faults ||
            !(has_mean(values) || (steady.possible() && has_mean(steady.misfit.data()))))
            return 0;
        std::fill_n(pattern_.begin(), sweep.count, 1.f);
        for (const int m : sensing_.phaseless())
            pattern_[m] = 0;
        sensing_.ignore(pattern_.data(), values);
        return 1;
    }

private:
    Sensing& sensing_;
    std::vector<cfloat> pattern_;
};

NFBA_MODEL(Fault, Offset);

} // namespace gr::nfba::core

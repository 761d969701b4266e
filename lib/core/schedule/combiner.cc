// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/combiner.h>
#include <gnuradio/nfba/core/require.h>

#include "simd/vectors.h"

#include <algorithm>
#include <numeric>

namespace gr::nfba::core {

Combiner::Combiner(const SweepPlan& plan, std::vector<int> order, std::vector<cfloat> corrections,
                   bool inverted)
    : codebook_(plan.codebook), order_(std::move(order)), corrections_(std::move(corrections)),
      beam_(plan.array().elements()), factors_(beam_.size() * plan.chains), inverted_(inverted) {
    std::vector<int> each(beam_.size());
    std::iota(each.begin(), each.end(), 0);
    require(std::is_permutation(order_.begin(), order_.end(), each.begin(), each.end()),
            "order must list each of the ", each.size(), " elements once");
    require(corrections_.size() == each.size(), "corrections must have ", each.size(), " values");
    require(plan.timed, "plan must be timed for a digital combiner");
}

void Combiner::select(int chain, int beam) {
    codebook_.beam(beam, beam_.data());
    steer(chain, beam_.data());
}

void Combiner::steer(int chain, const cfloat* weights) {
    for (size_t p = 0; p < order_.size(); ++p) {
        const cfloat factor = std::conj(weights[order_[p]]) * corrections_[p];
        factors_[chain * order_.size() + p] = inverted_ ? std::conj(factor) : factor;
    }
}

void Combiner::combine(const cfloat* const* in, cfloat* const* out, int first, int count) const {
    const size_t inputs = order_.size();
    for (size_t chain = 0; chain < factors_.size() / inputs; ++chain) {
        std::fill_n(out[chain] + first, count, 0);
        for (size_t p = 0; p < inputs; ++p)
            simd::add_scaled(in[p] + first, factors_[chain * inputs + p], count,
                             out[chain] + first);
    }
}

} // namespace gr::nfba::core

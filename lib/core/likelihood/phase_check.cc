// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/phase_check.h"

#include <gnuradio/nfba/core/window_aligner.h>

#include <numeric>

namespace gr::nfba::core {
namespace {

/// A beam's mean power is the noise's times 4^k, and k is a Markov chain over the beams.
constexpr int levels = 14;
using Chances = std::array<double, levels>;

/// Small steps are the likely ones, and most beams stay at the noise.
const std::array<Chances, levels> steps = [] {
    std::array<Chances, levels> rows{};
    for (int from = 0; from < levels; ++from) {
        Chances& row = rows[from];
        for (int to = 0; to < levels; ++to)
            row[to] = from + to ? std::pow(0.35, std::abs(from - to)) : 20;
        const double total = std::accumulate(row.begin(), row.end(), 0.0);
        for (double& chance : row)
            chance /= total;
    }
    return rows;
}();

} // namespace

PhaseCheck::PhaseCheck(Sensing& sensing)
    : sensing_(sensing), order_(sensing.codebook().dft_indices().size()) {
    const auto& indices = sensing.codebook().dft_indices();
    std::iota(order_.begin(), order_.end(), 0);
    std::sort(order_.begin(), order_.end(), [&](int a, int b) { return indices[a] < indices[b]; });
}

/// The beams on either side of a path that hold its energy, with its first side lobes.
int PhaseCheck::reach(Point point) const {
    return 4 + 2 * half_width(sensing_.array(), point.theta, 1 / (std::abs(point.u) + 1e-30), 0.1);
}

double PhaseCheck::beams_apart(double theta, double other) const {
    const int elements = sensing_.array().elements();
    return std::abs(std::remainder((theta - other) * elements / 2, elements));
}

bool PhaseCheck::overlap(const Few<Fit, max_paths>& paths) const {
    for (const Fit& a : paths)
        for (const Fit* b = paths.begin(); b != &a; ++b)
            if (beams_apart(a.point.theta, b->point.theta) < reach(a.point) + reach(b->point))
                return true;
    return false;
}

// The forward algorithm.
double PhaseCheck::evidence_without_phase(const cfloat* measured, double noise) const {
    const double loudest = noise * std::pow(4, levels - 1);
    Chances belief{1};
    double evidence = 0;
    for (const int m : order_) {
        Chances next{};
        for (int from = 0; from < levels; ++from)
            for (int to = 0; to < levels; ++to)
                next[to] += belief[from] * steps[from][to];
        double tail = std::exp(-std::norm(measured[m]) / loudest), power = loudest, total = 1e-300;
        for (int k = levels - 1; k >= 0; --k, power /= 4) {
            total += next[k] *= tail / power;
            tail = tail > 1e-20 ? tail * tail * tail * tail : 0;
        }
        for (int k = 0; k < levels; ++k)
            belief[k] = next[k] / total;
        evidence += std::log(total);
    }
    return evidence;
}

double PhaseCheck::misfit_around(Point point, const cfloat* measured, double noise) {
    const auto& indices = sensing_.codebook().dft_indices();
    const cfloat* model = sensing_.value_as_measured(point).value;
    const int most = reach(point);
    double match = 0, norm = 1e-30, energy = 0, count = 0;
    for (const int m : order_) {
        if (beams_apart(sensing_.array().dft_theta(indices[m]), point.theta) > most)
            continue;
        match += std::sqrt(std::norm(model[m]) * std::norm(measured[m]));
        norm += std::norm(model[m]), energy += std::norm(measured[m]), ++count;
    }
    return (energy - match * match / norm - count * noise) /
           std::max(energy - count * noise, noise);
}

} // namespace gr::nfba::core

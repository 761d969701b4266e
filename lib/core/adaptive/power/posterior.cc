// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/solver.h"

namespace gr::nfba::core {

PowerPosterior::PowerPosterior(Model model, Waves& waves)
    : solver_(std::make_unique<Solver>(std::move(model), waves)) {}

PowerPosterior::~PowerPosterior() = default;

void PowerPosterior::add(const std::vector<cfloat>& row, double amplitude, double time) {
    solver_->pending.insert(solver_->pending.end(), row.begin(), row.end());
    solver_->readings.push_back({amplitude, time});
}

void PowerPosterior::add(Ray ray) { solver_->rays.push_back(std::move(ray)); }
void PowerPosterior::update(uint32_t seed) { solver_->update(seed); }

int PowerPosterior::count() const { return int(solver_->readings.size()); }
const std::vector<Ray>& PowerPosterior::rays() const { return solver_->rays; }
const Draw& PowerPosterior::mean() const { return solver_->mean; }
const std::vector<cfloat>& PowerPosterior::listed() const { return solver_->listed; }
const std::vector<Draw>& PowerPosterior::draws() const { return solver_->draws; }

double PowerPosterior::surprise(int first) const {
    double sum = 0;
    for (int m = first; m < count(); ++m)
        sum += std::pow(std::abs(solver_->readings[m].cavity) -
                            solver_->readings[m].amplitude * correction(m),
                        2);
    return sum;
}

bool PowerPosterior::is_outlier(int reading) const { return solver_->readings[reading].outlier; }

double PowerPosterior::correction(int reading) const {
    return std::exp(-solver_->readings[reading].level);
}

double PowerPosterior::noise(double amplitude) const {
    return solver_->noise + solver_->error * amplitude * amplitude;
}

double PowerPosterior::drift(double time) const { return solver_->drift * time; }

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "adaptive/power/fit.h"

namespace gr::nfba::core {

PowerPosterior::PowerPosterior(Model model, Waves& waves)
    : fit_(std::make_unique<Fit>(std::move(model), waves)) {}

PowerPosterior::~PowerPosterior() = default;

void PowerPosterior::add(const std::vector<cfloat>& row, double amplitude, double time) {
    fit_->pending.insert(fit_->pending.end(), row.begin(), row.end());
    fit_->readings.push_back({amplitude, time});
}

void PowerPosterior::add(Ray ray) { fit_->rays.push_back(std::move(ray)); }
void PowerPosterior::update(uint32_t seed) { fit_->update(seed); }

int PowerPosterior::count() const { return int(fit_->readings.size()); }
const std::vector<Ray>& PowerPosterior::rays() const { return fit_->rays; }
const Draw& PowerPosterior::mean() const { return fit_->mean; }
const std::vector<cfloat>& PowerPosterior::listed() const { return fit_->listed; }
const std::vector<Draw>& PowerPosterior::draws() const { return fit_->draws; }

double PowerPosterior::surprise(int first) const {
    double sum = 0;
    for (int m = first; m < count(); ++m)
        sum += std::pow(
            std::abs(fit_->readings[m].cavity) - fit_->readings[m].amplitude * correction(m), 2);
    return sum;
}

bool PowerPosterior::is_outlier(int reading) const { return fit_->readings[reading].outlier; }

double PowerPosterior::correction(int reading) const {
    return std::exp(-fit_->readings[reading].level);
}

double PowerPosterior::noise(double amplitude) const {
    return fit_->noise + fit_->error * amplitude * amplitude;
}

double PowerPosterior::drift(double time) const { return fit_->drift * time; }

} // namespace gr::nfba::core

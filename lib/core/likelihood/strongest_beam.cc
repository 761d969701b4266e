// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/strongest_beam.h"

#include "likelihood/finish.h"
#include "likelihood/fit/path_fit.h"
#include "simd/vectors.h"
#include "model/width.h"

namespace gr::nfba::core {
namespace {

/// The phase variance of a direction that is uniform over one beam's width.
constexpr double within_a_beam = beam_step / 12;
/// Both are fitted to the gain of the paper's users at -10 to 0 dBm: the odds that the strongest
/// beam is noise, over the chance that noise reaches its power, and the energy that a user spreads
/// too thinly to show, in units of the noise.
constexpr double odds_of_noise = 10, hidden_energy = 3;

} // namespace

StrongestBeam::StrongestBeam(const Settings& settings)
    : settings_(settings), polar_(settings.array()), prior_(settings), sensing_(settings),
      spread_(sensing_), aims_(sensing_.beams()), values_(aims_.size()),
      beam_(settings.array().elements()), response_(aims_.size()), power_(aims_.size()) {
    if (sensing_.directions().known() && !settings.region.box())
        return;
    scan_ = make_scan(settings, sensing_);
    ones_.assign(scan_->cells().size(), 1);
}

/// The point whose wave is most like the beam.
Point StrongestBeam::best_served() {
    Cells& cells = scan_->cells();
    const float peak = scan_->respond(beam_.data(), ones_.data(), cells.power.data());
    const double tolerance =
        beam_error * peak + 1e-30; // As a noise, it leaves only ties to the priors.
    const Candidates found = cells.best({peak, tolerance, 0, false, 1});
    const auto fit = [&](Point p) {
        return fit_at(p, sensing_.array().gram(p, {0, int(beam_.size())}, beam_.data()));
    };
    const Space& array = sensing_.array();
    return climb(array, fit, found.size() ? found[0].point : array.keep({}), {tolerance, 6}).point;
}

const StrongestBeam::Aim& StrongestBeam::aim_of(int index) {
    if (aims_[index])
        return *aims_[index];
    const Space& array = sensing_.array();
    const Directions& directions = sensing_.directions();
    // Beams with no direction are taken to see every channel alike.
    Aim aim{{}, double(sensing_.beams()) / array.elements()};
    if (directions.known()) {
        const Turns turns = directions.turns()[index];
        aim.point = polar_.keep(
            prior_.resolve_alias({2 * turns.across / array.pitch(), 0,
                                  array.rows() > 1 ? 2 * turns.up / array.row_pitch() : 0}));
        sensing_.project(beam_.data(), response_.data());
        aim.coverage = simd::energy(response_.data(), sensing_.beams());
    }
    if (scan_)
        aim.point = best_served();
    return aims_[index].emplace(aim);
}

/// A bound on the chance that noise alone gives some beam the power `peak`.
double StrongestBeam::chance_in_noise(const Sweep& sweep, double peak) {
    if (sweep.levels.noise > 0 && sweep.count < few_measurements)
        return sweep.count * std::exp(-peak / sweep.levels.noise);
    // The ratio to the median does not depend on the noise level, so a wrong link cannot fool it.
    const int others = sweep.count - 1, rank = (others + 1) / 2;
    const double ratio =
        peak / (simd::ranked(power_.data(), sweep.count, rank - 1) + least_residual * peak);
    double chance = sweep.count;
    for (int i = 0; i < rank && chance > 1e-30; ++i)
        chance *= (others - i) / (others - i + ratio);
    return chance;
}

/// False where every beam may hold signal.
bool StrongestBeam::shows_noise() const {
    return sensing_.directions().known() && sensing_.beams() >= few_measurements;
}

/// What all the beams together hold beside the noise.
double StrongestBeam::signal_energy(const Sweep& sweep, Point aim) const {
    const Directions& directions = sensing_.directions();
    if (!shows_noise())
        return sweep.energy - sweep.count * sweep.levels.noise;
    // The strongest beam's neighbours count even where they do not stand out.
    const double reach = directions.reach({aim.theta, 0, aim.theta_y});
    double energy = 0;
    for (int m = 0; m < sweep.count; ++m)
        energy += (directions.distance(m, aim) < reach ? std::norm(sweep.values[m])
                                                       : spread_.variance()[m]) -
                  spread_.noise();
    return energy;
}

void StrongestBeam::place(Point point, Estimate& estimate) const {
    const Space& array = sensing_.array();
    const Region& region = settings_.region;
    estimate.far_field = array.defocus(point) < std::sqrt(within_a_beam);
    point.u = std::max(point.u, 1 / region.max_range_m());
    set_position(array, point, settings_.epsilon, estimate);
    const Symmetric metric = polar_.metric(point);
    estimate.theta_std = std::sqrt(within_a_beam / metric.tt);
    estimate.theta_y_std = metric.yy > 0 ? std::sqrt(within_a_beam / metric.yy) : 0;
    estimate.range_std_m = region.max_range_m() - region.min_range_m();
}

Estimate StrongestBeam::align(const cfloat* sweep, cfloat* weights, const Reception& reception) {
    const Space& array = sensing_.array();
    const int beams = sensing_.beams();
    Estimate estimate;
    estimate.method = Method::dft;
    const double scale = scale_to_unit_power(sweep, beams);
    if (!scale) {
        array.focus(0, INFINITY, weights);
        return estimate;
    }
    for (int m = 0; m < beams; ++m)
        values_[m] = cfloat(std::complex<double>(sweep[m]) * scale);
    const Sweep scaled{values_.data(),
                       beams,
                       beams,
                       false,
                       simd::power(values_.data(), 1, beams, power_.data()),
                       Levels::of(settings_, reception, scale),
                       1};
    const int best = simd::index_of_largest(power_.data(), beams);
    const double peak = power_[best];
    settings_.codebook.beam(best, beam_.data());
    std::copy(beam_.begin(), beam_.end(), weights);
    array.quantise(weights);
    const Aim& aim = aim_of(best);
    place(aim.point, estimate);

    spread_.fit(values_.data(), scaled);
    const double noise =
        scaled.levels.noise > 0 || !shows_noise() ? scaled.levels.noise : spread_.noise();
    const double signal = std::max(peak - noise, least_residual * peak);
    const double energy =
        std::max(signal, signal_energy(scaled, aim.point) / aim.coverage) + hidden_energy * noise;
    const double chance = chance_in_noise(scaled, peak);
    const bool loud = scaled.stands_out(settings_.false_alarm);
    estimate.detected = loud || chance < 0.9 * settings_.false_alarm;
    // Shifters that cannot set the swept beam keep only a part of it.
    const double kept = std::abs(simd::dot(weights, beam_.data(), array.elements()));
    finish(estimate, std::min(kept, 1.0) * std::sqrt(signal / energy) /
                         (1 + (loud ? 0 : odds_of_noise * chance)));
    estimate.explained = estimate.confidence * estimate.confidence;
    estimate.snr_db = 10 * std::log10(signal / (noise > 0 ? noise : spread_.noise()));
    estimate.strength = std::sqrt(energy) / scale;
    // The user may be anywhere in the beams over which its energy spreads.
    const double width = std::pow(energy / signal, 1.0 / (array.coordinates() - 1));
    estimate.theta_std = std::min(estimate.theta_std * width, 1.0);
    estimate.theta_y_std = std::min(estimate.theta_y_std * width, 1.0);
    return estimate;
}

} // namespace gr::nfba::core

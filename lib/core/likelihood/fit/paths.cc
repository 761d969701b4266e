// SPDX-License-Identifier: GPL-3.0-or-later
#include "likelihood/fit/paths.h"

#include "simd/vectors.h"

#include <numeric>

namespace gr::nfba::core {
namespace {

/// Noise alone gathers this much in one sweep of fifteen.
constexpr double least_gathering = 1.5;

/// True for a wave that converges on the array, which no point source can send. Noise passes
/// for one in one sweep of 30,000.
bool curves_the_wrong_way(const Space& array, const LikelihoodPeak& peak) {
    const double u = peak.point.u;
    return u < 0 && array.defocus(peak.point) < -flat_wave &&
           u * u >
               std::pow(significant + 1, 2) *
                   (peak.information + array.metric(peak.point) * least_information).variance(1);
}

} // namespace

Paths::Paths(const Settings& settings, Sensing& sensing, PathSearch& search)
    : sensing_(sensing), search_(search), prior_(settings), pursuit_(sensing, search),
      rest_(sensing), single_(settings.method == Method::ml), false_alarm_(settings.false_alarm),
      data_(sensing.capacity()) {}

void Paths::explain(const Sweep& sweep, Posterior& out, const Rival& rival) {
    out.reset(Method::ml);
    sensing_.to_fit_space(sweep.values, data_.data());
    search_.find(data_.data(), sweep, out);
    if (!out.modes.size())
        return;
    pursuit_.start(data_.data(), sweep, out, rest_.noise_ceiling(data_.data()));
    // `ml` lists one path, but its confidence must know of the others.
    if (out.detected && !(single_ && pursuit_.spread().white() && sensing_.directions().known()))
        pursuit_.extend(rival);
    take_pursuit(sweep, out);
    out.detected |= sweep.stands_out(false_alarm_);
    out.focus = out.modes[0].point, out.alone = out.modes[0].peak.log_ratio * out.noise;
    if (out.paths.size() > 1 || !out.tidy) {
        place_strongest(sweep, out);
        widen_for_neighbours(out);
    }
    if (curves_the_wrong_way(sensing_.array(), out.modes[0].peak))
        out.notes.add(Note::wrong_curvature), out.focus = out.modes[0].peak.point;
    describe_channel(sweep, false, out);
}

void Paths::explain(const Sweep& sweep, const Pursuit::Start& tiled, const PathLocation& found,
                    Posterior& out) {
    out.reset(Method::multipath);
    sensing_.to_fit_space(sweep.values, data_.data());
    pursuit_.start(data_.data(), sweep, tiled, rest_.noise_ceiling(data_.data()));
    pursuit_.extend();
    take_pursuit(sweep, out);
    out.detected = found.detected;
    // With the tiles' gains held, the position would seem far better known than it is.
    if (pursuit_.paths()[0].uneven)
        out.paths[0].curvature = tiled.path.curvature;
    place_strongest(sweep, out);
    out.focus = out.modes[0].point;
    describe_channel(sweep, true, out);
}

void Paths::take_pursuit(const Sweep& sweep, Posterior& out) const {
    out.evidence = pursuit_.evidence();
    out.misfit.assign(pursuit_.misfit(), pursuit_.misfit() + sweep.count);
    for (const PathFit& path : pursuit_.paths())
        out.paths.push_back(path);
    out.tidy = pursuit_.spread().white() && !pursuit_.lighting().terms;
    out.gathering = gathering(sweep);
    out.plain = out.tidy && plain(sweep, out.gathering);
}

/// Weighs the strongest path again, among the others and against the rest that lies on its beams.
void Paths::place_strongest(const Sweep& sweep, Posterior& out) const {
    const PathFit& path = out.paths[0];
    const double freedom =
        std::max(sweep.count - 2.0 * out.paths.size() - pursuit_.lighting().terms / 2.0, 1.0);
    const double noise = pursuit_.spread().around(path.point) * sweep.count / freedom;
    const PosteriorModes before = out.modes;
    out.noise = noise;
    out.modes.clear(), out.spots.clear();
    out.modes.push_back(prior_.weigh(as_peak(path, noise), 0));
    const PosteriorMode best = out.modes[0];
    // Its grating lobes keep the odds that they had, tempered as the noise has changed.
    for (const PosteriorMode& mode : before)
        if (sensing_.array().is_alias(mode.point, best.point) && !out.modes.full()) {
            out.modes.push_back(mode);
            out.modes[out.modes.size() - 1].log_mass =
                best.log_mass + mode.log_mass - before[0].log_mass;
        }
    out.spots.push_back(as_spot(best));
}

// Tiles or a cluster spread the energy over several beams, and any of them may be the user's.
void Paths::widen_for_neighbours(Posterior& out) {
    const Directions& directions = sensing_.directions();
    if (!directions.known())
        return;
    const Spread& spread = pursuit_.spread();
    const PathFit& path = out.paths[0];
    const double reach = 2 * directions.reach({path.point.theta, 0});
    double energy = 0, moment = 0;
    const auto add = [&](double more, double distance) {
        if (distance < reach)
            energy += more, moment += more * distance * distance;
    };
    for (int m = 0; m < sensing_.beams(); ++m)
        add(std::max(spread.variance()[m] - spread.typical(), 0.0),
            directions.distance(m, path.point));
    const Space& array = sensing_.array();
    for (const PathFit* other = &path + 1; other != out.paths.end(); ++other)
        add(other->explained,
            std::sqrt(array.phase_variance(path.point, other->point) / beam_step));
    if (energy < path.explained / 2)
        return;
    PosteriorMode& mode = out.modes[0];
    const double variance = beam_step * moment / (energy + path.explained);
    const auto in_sines = [&](int count, double spacing) {
        return variance / beam_step * std::pow(array.wavelength() / (count * spacing), 2);
    };
    mode.theta_variance += in_sines(array.columns(), array.spacing());
    mode.theta_y_variance += array.rows() > 1 ? in_sines(array.rows(), array.row_spacing()) : 0;
    mode.range_std_m = std::hypot(mode.range_std_m,
                                  std::sqrt(variance) / (array.defocus(mode.point) * mode.point.u));
    out.notes.add(Note::overlap);
}

void Paths::describe_channel(const Sweep& sweep, bool tiled, Posterior& out) {
    const int elements = sensing_.array().elements();
    const Spread& spread = pursuit_.spread();
    // A user too weak to detect is better served by the focal spots, which know its rivals.
    // Through unchecked wiring a rest may do harm, so it must be beyond doubt.
    const bool has_rest =
        spread.surplus() > (sweep.levels.unchecked ? rough_evidence : 0) && out.detected;
    out.energy = std::norm(out.paths[0].amplitude);
    out.quiet = has_rest ? spread.noise() : out.noise;
    if (has_rest || tiled || !out.tidy || out.paths.size() > 1 ||
        out.notes.has(Note::wrong_curvature)) {
        out.channel.assign(elements, 0), out.listed.assign(elements, 0);
        for (int k = 0; k < out.paths.size(); ++k) {
            const Pursuit::Lit& path = pursuit_.paths()[k];
            const cfloat* light = pursuit_.light(path);
            simd::add_scaled(sensing_.wave(path.point, light), path.amplitude, elements,
                             out.channel.data());
            const cfloat mean =
                light ? std::accumulate(light, light + elements, cfloat()) / float(elements) : 1;
            if (tiled) // What tiles do is an error of the array, and no part of the path.
                out.paths[k].amplitude *= mean, light = nullptr;
            else if (std::norm(mean) < 1 - notable)
                out.notes.add(Note::uneven);
            simd::add_scaled(sensing_.wave(path.point, light), out.paths[k].amplitude, elements,
                             out.listed.data());
        }
        out.energy = simd::energy(out.channel.data(), elements);
        if (has_rest)
            rest_.collect(spread, sweep, out);
        if (simd::energy(out.listed.data(), elements) < (1 - notable) * out.energy)
            out.notes.add(Note::scatter);
        if (!single_ && (out.paths.size() > 1 || out.notes.has(Note::scatter)))
            out.method = Method::multipath;
    } else {
        out.matched.resize(elements);
        sensing_.back_project(pursuit_.data(), out.matched.data());
    }
    if (!(has_rest && spread.typical() > spread.noise()))
        out.energy += hidden_in_the_noise(sensing_, sweep, spread, out.energy);
    out.energy += beyond_the_link(sensing_, sweep.levels, spread.noise());
}

// The most powerful test for a misfit that grows with each beam's signal, as lost phase leaves it.
double Paths::gathering(const Sweep& sweep) const {
    const float noise = float(pursuit_.spread().mean());
    float sum = 0, squares = 1e-12f;
    for (int m = 0; m < sweep.count; ++m) {
        const cfloat misfit = pursuit_.misfit()[m];
        const float signal = std::norm(sweep.values[m] - misfit),
                    weight = signal / (signal + noise);
        sum += weight * (std::norm(misfit) / noise - 1), squares += weight * weight;
    }
    return sum / std::sqrt(squares);
}

bool Paths::plain(const Sweep& sweep, double gathering) const {
    const auto& paths = pursuit_.paths();
    for (const PathFit& a : paths)
        for (const Pursuit::Lit* b = paths.begin(); b != &a; ++b)
            if (sensing_.directions().overlap(a.point, b->point))
                return false;
    const Spread& spread = pursuit_.spread();
    if (!sensing_.directions().known()) // Every beam holds signal, so all of the misfit counts.
        return spread.mean() * sweep.count < paths[0].explained / 4;
    return !pursuit_.lighting().hinted && gathering < least_gathering;
}

} // namespace gr::nfba::core

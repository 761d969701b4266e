// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/search.h>

#include "adaptive/power/design.h"
#include "adaptive/power/ledger.h"
#include "adaptive/power/summary.h"
#include "likelihood/constants.h"
#include "likelihood/finish.h"
#include "simd/vectors.h"

namespace gr::nfba::core {
namespace {

/// Rounds start at the least size, and are then an eighth of the readings so far.
constexpr int least_round = 8;
/// Once in this many readings, the best pattern is read again, which tells drift from progress.
constexpr int control_period = 31;
/// How far patterns lean toward the best so far, while nothing is known. Fitted.
constexpr double most_lean = 0.6;
/// A path this significant, in nats, is not there by chance: a search has about e^14 cells.
constexpr double sure_path = 25;
/// In the logarithm of the amplitude: 1 dB of drift is noted, and allowed for in any case.
constexpr double notable_drift = 0.115;
/// A bound on an amplitude over the median, which keeps a junk reading from overflowing.
constexpr double most_amplitude = 1e4;

double median(std::vector<double> values) {
    std::nth_element(values.begin(), values.begin() + values.size() / 2, values.end());
    return values[values.size() / 2];
}

} // namespace

class Search::State {
public:
    State(Controls controls, bool feed_known, const SearchSettings& settings)
        : controls_(std::move(controls)), feed_known_(feed_known), settings_(settings),
          waves_((feed_known ? make_point_waves : make_smooth_waves)(controls_.array(),
                                                                     settings.region)) {
        require(settings.budget >= 1, "budget must be at least 1, not ", settings.budget);
        require(settings.tolerance >= 0 && settings.tolerance < 1,
                "tolerance must be at least 0 and below 1, not ", settings.tolerance);
        settings_.budget = std::min(settings.budget, max_readings);
        pattern = controls_.steer(std::vector<cfloat>(controls_.array().elements(), 1).data(), 1);
        estimate.method = Method::ml_amplitude;
        channel.resize(pattern.size());
    }

    const std::vector<Pattern>& ask();
    void tell(const std::vector<Pattern>& patterns, const std::vector<double>& powers);

    int readings = 0;
    Pattern pattern;
    Estimate estimate;
    double power = not_a_number;
    std::vector<cfloat> channel;

private:
    using Entry = Ledger::Entry;

    std::mt19937 generator(uint32_t purpose) const {
        std::seed_seq seed{settings_.seed, uint32_t(readings), purpose};
        return std::mt19937(seed);
    }
    std::vector<Pattern> contenders(int count) const;
    void begin();
    void take(const Pattern& pattern, double amplitude, int time);
    const Entry& leader() const;
    const Entry& winner(int first_reading) const;
    void describe(const Entry& best);

    Controls controls_;
    bool feed_known_;
    SearchSettings settings_;
    std::unique_ptr<Waves> waves_;

    struct Early {
        Pattern pattern;
        double amplitude;
        int time;
    };
    /// The readings before there are enough to set a scale.
    std::vector<Early> early_;
    double scale_ = 0;
    std::unique_ptr<PowerPosterior> posterior_;
    Ledger ledger_;

    std::vector<Pattern> asked_;
    /// The best pattern by the model, and how near the best it should be.
    Pattern proposal_;
    double share_ = 0;
    int rounds_near_best_ = 0;
    bool missed_ = false, closing_ = false, closed_ = false;
};

/// The last round reads the model's choice beside the best by the readings.
std::vector<Pattern> Search::State::contenders(int count) const {
    std::vector<Pattern> all{proposal_};
    for (const Entry* entry : {ledger_.suspect(), ledger_.find(pattern),
                               &ledger_.top([](const Entry& e) { return e.read; })})
        if (entry && !std::count(all.begin(), all.end(), entry->pattern))
            all.push_back(entry->pattern);
    for (size_t k = 0; int(all.size()) < count; ++k)
        all.push_back(Pattern(all[k]));
    all.resize(count);
    return all;
}

const std::vector<Pattern>& Search::State::ask() {
    const int left = settings_.budget - readings, elements = controls_.array().elements();
    if (!asked_.empty() || closed_ || left <= 0)
        return asked_;
    const int last = settings_.budget >= 48 ? 4 : settings_.budget >= 2 * least_round ? 2 : 1;
    // By now the elements could have been measured one by one, several times over.
    const bool hopeless =
        !estimate.detected && readings >= std::max(4 * elements, 256) && settings_.tolerance > 0;
    std::mt19937 random = generator(0);
    if (!posterior_) {
        for (int k = 0; k < std::min(left, least_round) && !hopeless; ++k)
            asked_.push_back(controls_.random(random));
        return asked_;
    }
    closing_ = left <= last || rounds_near_best_ >= 2 || hopeless;
    if (closing_)
        return asked_ = contenders(std::min(left, last));

    const int count = std::min(std::clamp(readings / 8, least_round, draw_count), left - last);
    if (const Entry* suspect = ledger_.suspect())
        asked_.push_back(suspect->pattern);
    if (int(asked_.size()) < count)
        asked_.push_back(proposal_);
    if (int(asked_.size()) < count && readings % control_period + count > control_period)
        asked_.push_back(pattern);
    for (Pattern& one : design(controls_, *posterior_, pattern, most_lean * (1 - share_),
                               count - int(asked_.size())))
        asked_.push_back(std::move(one));
    return asked_;
}

void Search::State::tell(const std::vector<Pattern>& patterns, const std::vector<double>& powers) {
    require(patterns.size() == powers.size(), "powers must have one value for each of ",
            patterns.size(), " settings, not ", powers.size());
    require(readings + patterns.size() <= max_readings, "a search takes at most ", max_readings,
            " readings");
    for (size_t k = 0; k < patterns.size(); ++k) {
        controls_.check(patterns[k]);
        require(!(powers[k] < 0) || std::isinf(powers[k]),
                "powers must be linear and at least 0, not ", powers[k],
                ": convert decibels with 10 ** (p / 10)");
    }
    if (patterns.empty())
        return;
    closed_ = closing_ && patterns == asked_;
    const int before = posterior_ ? posterior_->count() : 0;
    for (size_t k = 0; k < patterns.size(); ++k) {
        ++readings;
        if (!std::isfinite(powers[k]))
            missed_ = true;
        else if (posterior_)
            take(patterns[k], std::sqrt(powers[k]), readings);
        else
            early_.push_back({patterns[k], std::sqrt(powers[k]), readings});
    }
    if (!posterior_)
        begin();
    if (posterior_) {
        posterior_->update(generator(1)());
        ledger_.revalue(*posterior_);
        describe(closed_ ? winner(before) : leader());
    }
    asked_.clear(), closing_ = false; // Last, since `patterns` may be these.
}

void Search::State::take(const Pattern& read, double amplitude, int time) {
    amplitude = std::min(amplitude / scale_, most_amplitude);
    posterior_->add(controls_.row(read), amplitude, time);
    ledger_.add(read, amplitude);
}

void Search::State::begin() {
    std::vector<double> values;
    for (const Early& reading : early_) {
        if (!(power >= reading.amplitude * reading.amplitude))
            pattern = reading.pattern, power = reading.amplitude * reading.amplitude;
        if (reading.amplitude > 0)
            values.push_back(reading.amplitude);
    }
    if (values.size() < least_round / 2)
        return;
    scale_ = median(values);
    for (double& value : values)
        value = std::abs(value / scale_ - 1);
    // A meter's steps may hide the spread.
    const double variance = std::max(std::pow(median(values), 2) / median_square, beam_error);
    const bool surface = controls_.is_surface();
    posterior_ = PowerPosterior::make(
        PowerPosterior::Model{
            controls_.array().elements(), surface, {}, surface ? 2 * variance : 1, variance / 10},
        *waves_);
    for (const Early& reading : early_)
        take(reading.pattern, reading.amplitude, reading.time);
    early_.clear();
}

/// Of the patterns that read as well as the best, within the noise, the one that the model prefers.
const Ledger::Entry& Search::State::leader() const {
    const double top = ledger_.top([](const Entry& entry) { return entry.worth; }).worth;
    const double least = top - significant * std::sqrt(posterior_->noise_at(top));
    const Draw& mean = posterior_->mean;
    const Entry* best = nullptr;
    double most = -1;
    for (const Entry& entry : ledger_.entries())
        if (entry.worth >= least)
            if (const double size =
                    std::abs(controls_.response(entry.pattern, mean.h.data(), mean.fixed));
                !best || size > most)
                best = &entry, most = size;
    return *best;
}

/// The last round's readings decide, whatever the model says.
const Ledger::Entry& Search::State::winner(int first_reading) const {
    const auto score = [&](const Entry& entry) {
        double sum = 0, count = 0;
        for (const int m : entry.readings)
            if (m >= first_reading && !posterior_->readings[m].outlier)
                sum += ledger_.amplitudes()[m] * posterior_->correction(m), ++count;
        return count ? sum / count : entry.worth;
    };
    const Entry* best = ledger_.find(pattern);
    for (auto one = asked_.rbegin(); one != asked_.rend(); ++one)
        if (const Entry* entry = ledger_.find(*one); entry && score(*entry) >= score(*best))
            best = entry;
    return *best;
}

void Search::State::describe(const Entry& best) {
    const PowerPosterior& posterior = *posterior_;
    const Draw& mean = posterior.mean;
    pattern = best.pattern;
    power = std::pow(std::max(best.read, 0.0) * scale_, 2);
    for (size_t n = 0; n < channel.size(); ++n)
        channel[n] = mean.h[n] * controls_.feed(n) * float(scale_);
    proposal_ = controls_.best(mean.h.data(), mean.fixed);
    share_ = prospect(controls_, posterior, proposal_).share;

    estimate = {};
    estimate.method = Method::ml_amplitude;
    const auto sure = [](const Ray& ray) { return ray.significance > sure_path; };
    const bool located = std::any_of(posterior.rays.begin(), posterior.rays.end(), sure);
    const double doubt = posterior.noise_at(best.worth) +
                         std::max(posterior.drift * readings, notable_drift * notable_drift);
    // Without a path, the best pattern must read far above a random one.
    estimate.detected = located || best.worth - 1 > far_out * std::sqrt(doubt);
    const Prospect expected = prospect(controls_, posterior, pattern);
    estimate.snr_db =
        10 * std::log10(std::max(best.worth * best.worth / (2 * posterior.noise), least_residual));
    rounds_near_best_ =
        estimate.detected && share_ * share_ > 1 - settings_.tolerance ? rounds_near_best_ + 1 : 0;

    if (located && feed_known_)
        describe_paths(controls_, settings_.region, posterior, *waves_, scale_, estimate);
    double energy = 1e-30;
    for (const Draw& draw : posterior.draws)
        energy += simd::energy(draw.h.data(), int(draw.h.size())) / double(posterior.draws.size());
    estimate.explained =
        located ? std::min(simd::energy(posterior.listed.data(), int(mean.h.size())) / energy, 1.0)
                : 0;

    const auto note = [&](bool holds, Note which) {
        estimate.notes.bits |= uint32_t(holds) << unsigned(which);
    };
    note(!feed_known_, Note::unknown_feed);
    note(missed_, Note::missing);
    note(estimate.detected && estimate.explained < 1 - notable, Note::scatter);
    for (int m = 0; m < posterior.count(); ++m) {
        note(posterior.readings[m].outlier, Note::outlier);
        note(std::abs(std::log(posterior.correction(m))) > notable_drift / 2, Note::level_drift);
    }
    finish(estimate, !estimate.detected       ? 0
                     : controls_.is_surface() ? expected.share
                                              : expected.gain);
}

Search::Search(const Surface& surface, const SearchSettings& settings)
    : state_(std::make_unique<State>(Controls(surface), surface.feed().has_value(), settings)) {}

Search::Search(const Array& array, const SearchSettings& settings)
    : state_(std::make_unique<State>(Controls(array), true, settings)) {}

Search::~Search() = default;

const std::vector<Pattern>& Search::ask() { return state_->ask(); }

void Search::tell(const std::vector<Pattern>& patterns, const std::vector<double>& powers) {
    state_->tell(patterns, powers);
}

int Search::readings() const { return state_->readings; }
const Pattern& Search::pattern() const { return state_->pattern; }
const Estimate& Search::estimate() const { return state_->estimate; }
const std::vector<cfloat>& Search::channel() const { return state_->channel; }
double Search::power() const { return state_->power; }

} // namespace gr::nfba::core

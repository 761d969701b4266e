// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/simulator.h>

#include "model/centred_dft.h"
#include "model/space.h"
#include "simd/vectors.h"
#include "simulation/receiver.h"

#include <boost/random/normal_distribution.hpp>

#include <algorithm>

namespace gr::nfba::core {
namespace {

/// How often a walking user's channel is worked out anew. Doppler turns it in between.
constexpr double refresh_s = 250e-6;

Point as_point(const Position& p) { return {p.theta, 1 / p.range_m, p.theta_y}; }

} // namespace

Simulator::Simulator(const SweepPlan& plan, Scene scene, bool digital)
    : plan_(plan), elements_(plan.array().elements()), digital_(digital), channel_(elements_),
      scratch_(elements_), responses_(plan.codebook.beams()), known_(responses_.size()),
      chains_(digital ? elements_ : plan.chains),
      receiver_(std::make_unique<Receiver>(plan.sample_rate, outputs(), scene.seed)),
      random_(scene.seed) {
    plan.validate();
    if (plan.codebook.orthogonal()) {
        dft_ = std::make_unique<CentredDft>(plan.array());
    } else {
        codebook_.resize(responses_.size() * elements_);
        for (size_t m = 0; m < responses_.size(); ++m)
            plan.codebook.beam(int(m), &codebook_[m * elements_]);
    }
    plan.array().focus(0, INFINITY, scratch_.data());
    for (Chain& chain : chains_)
        chain.weights = scratch_;
    set_scene(std::move(scene));
}

Simulator::~Simulator() = default;

void Simulator::set_scene(Scene scene) {
    scene.validate(plan_.array());
    scene_ = std::move(scene);
    noise_ = float(std::sqrt(scene_.link.noise_power() * double(plan_.averaged()) / 2));
    receiver_->set(scene_.faults, 2 * double(noise_) * noise_);
    update_channel();
}

void Simulator::set_user(int64_t index) {
    const size_t count =
        scene_.channels.empty() ? scene_.users.size() : scene_.channels.size() / elements_;
    const bool changed = (index - user_) % int64_t(count) != 0;
    user_ = std::max<int64_t>(index, 0);
    if (changed || scene_.speed > 0)
        update_channel();
}

void Simulator::retune(double step) {
    mistuning_ += step;
    carrier_ = std::polar(1.0, 2 * pi * std::ldexp(double(random_() >> 11), -53));
    update_channel();
}

Position Simulator::position(Tick time) const {
    const auto& users = scene_.users;
    if (!scene_.channels.empty())
        return {NAN, NAN, NAN};
    const auto corner = [&](size_t i) { return to_position(plan_.array(), as_point(users[i])); };
    const auto leg = [&](size_t i) {
        const Xyz from = corner(i - 1), to = corner(i);
        return std::hypot(to[0] - from[0], to[1] - from[1], to[2] - from[2]);
    };
    double length = 0;
    for (size_t i = 1; scene_.speed > 0 && i < users.size(); ++i)
        length += leg(i);
    if (length == 0)
        return users[user_ % users.size()];
    double left =
        std::abs(std::remainder(scene_.speed * double(time) / plan_.sample_rate, 2 * length));
    for (size_t i = 1; i < users.size(); left -= leg(i++)) {
        if (left >= leg(i))
            continue;
        Xyz place = corner(i - 1);
        for (int axis = 0; axis < 3; ++axis)
            place[axis] += (corner(i)[axis] - place[axis]) * left / leg(i);
        const Point point = to_point(plan_.array(), place);
        return {point.theta, std::max(1 / point.u, 1e-6), point.theta_y};
    }
    return users.back();
}

bool Simulator::blocked() const {
    return std::any_of(scene_.blockages.begin(), scene_.blockages.end(), [&](const auto& span) {
        return now_ >= Tick(span.first * plan_.sample_rate) &&
               now_ < Tick(span.second * plan_.sample_rate);
    });
}

void Simulator::update_channel() {
    const Array& array = plan_.array();
    const double rate = plan_.sample_rate;
    const Position user = position(now_);
    if (scene_.channels.empty())
        array.channel(user.theta, user.theta_y, user.range_m, channel_.data());
    else
        std::copy_n(&scene_.channels[user_ % (scene_.channels.size() / elements_) * elements_],
                    elements_, channel_.data());
    const float direct = std::sqrt(simd::energy(channel_.data(), elements_));
    for (const Reflection& path : scene_.reflections) {
        array.steering(path.position.theta, path.position.theta_y, path.position.range_m,
                       scratch_.data());
        simd::add_scaled(scratch_.data(), direct * path.amplitude, elements_, channel_.data());
    }
    if (!scene_.element_errors.empty())
        simd::multiply(channel_.data(), scene_.element_errors.data(), elements_, channel_.data());

    stale_at_ = never;
    doppler_ = doppler_step_ = 1;
    if (scene_.speed > 0) {
        const Tick span = std::max<Tick>(1, Tick(refresh_s * rate));
        stale_at_ = now_ + span;
        const double closer = user.range_m - position(stale_at_).range_m;
        doppler_step_ = std::polar(1.0, array.wavenumber() * closer / double(span));
    }
    for (const auto& [from, to] : scene_.blockages)
        for (const Tick edge : {Tick(from * rate), Tick(to * rate)})
            if (edge > now_)
                stale_at_ = std::min(stale_at_, edge);
    carrier_step_ = std::polar(1.0, 2 * pi * (scene_.carrier_offset - mistuning_) / rate);
    const bool heard = !blocked() && std::abs(mistuning_) < rate / 2;
    amplitude_ = heard ? float(std::sqrt(scene_.link.tx_power())) : 0;

    std::fill(known_.begin(), known_.end(), false);
    dft_gain_.reset();
    for (size_t i = 0; i < chains_.size(); ++i) {
        Chain& chain = chains_[i];
        chain.response = digital_ ? channel_[i]
                         : chain.beam == held_beam
                             ? simd::dot(chain.weights.data(), channel_.data(), elements_)
                             : response(chain.beam);
    }
}

cfloat Simulator::response(int beam) {
    if (!known_[beam] && dft_) {
        dft_->apply(channel_.data(), responses_.data());
        std::fill(known_.begin(), known_.end(), true);
    } else if (!known_[beam]) {
        responses_[beam] =
            simd::dot(&codebook_[size_t(beam) * elements_], channel_.data(), elements_);
        known_[beam] = true;
    }
    return responses_[beam];
}

cfloat Simulator::settled(const Chain& chain) const {
    const Tick age = now_ - chain.changed;
    if (age >= scene_.settling)
        return chain.response;
    return chain.previous +
           (chain.response - chain.previous) * (float(age) / float(scene_.settling));
}

void Simulator::change(Chain& chain, cfloat response) {
    chain.previous = settled(chain);
    chain.response = response;
    chain.changed = now_;
}

void Simulator::select(int chain, int beam) {
    beam = scene_.faults.miswire(beam) % plan_.codebook.beams();
    chains_[chain].beam = beam;
    change(chains_[chain], response(beam));
}

void Simulator::steer(int index, const cfloat* weights) {
    Chain& chain = chains_[index];
    chain.beam = held_beam;
    std::copy_n(weights, elements_, chain.weights.data());
    if (plan_.array().phase_bits())
        plan_.array().quantise(chain.weights.data());
    change(chain, simd::dot(chain.weights.data(), channel_.data(), elements_));
}

const cfloat* Simulator::weights() {
    Chain& chain = chains_[0];
    if (chain.beam != held_beam)
        plan_.codebook.beam(chain.beam, chain.weights.data());
    return chain.weights.data();
}

Tick Simulator::lost() const {
    Tick sum = 0;
    for (const auto& [time, count] : scene_.faults.losses)
        sum += Tick(time * plan_.sample_rate) <= now_ ? count : 0;
    return sum;
}

Tick Simulator::next_loss() const {
    Tick next = never;
    for (const auto& loss : scene_.faults.losses)
        if (const Tick at = Tick(loss.first * plan_.sample_rate); at > now_)
            next = std::min(next, at);
    return next;
}

/// Between two of the user's samples, on a clock of its own.
cfloat Simulator::pilot_at(Tick time) const {
    const double gained = scene_.faults.clock_ppm * 1e-6 * double(time), whole = std::floor(gained);
    const Tick period = Tick(plan_.pilot.size()),
               index = ((time - scene_.pilot_offset + Tick(whole)) % period + period) % period;
    return plan_.pilot[index] +
           (plan_.pilot[(index + 1) % period] - plan_.pilot[index]) * float(gained - whole);
}

void Simulator::render(cfloat* const* out, int first, int count) {
    render(out, first, count, nullptr);
}

void Simulator::render(cfloat* const* out, int first, int count, const cfloat* data) {
    boost::random::normal_distribution<float> normal; // A ziggurat, the same on every platform.
    const Tick period = Tick(plan_.pilot.size()), gone = lost();
    Tick phase = period > 1 ? ((now_ + gone - scene_.pilot_offset) % period + period) % period : 0;
    const double walk =
        scene_.linewidth > 0 ? std::sqrt(2 * pi * scene_.linewidth / plan_.sample_rate) : 0;
    for (int i = first; i < first + count; ++i, ++now_) {
        if (now_ >= stale_at_)
            update_channel();
        const cfloat symbol = data                      ? data[i - first]
                              : scene_.faults.clock_ppm ? pilot_at(now_ + gone)
                                                        : plan_.pilot[phase];
        const cfloat sent = amplitude_ * symbol * cfloat(carrier_ * doppler_);
        for (size_t c = 0; c < chains_.size(); ++c) {
            const float real = normal(random_), imag = normal(random_);
            out[c][i] = sent * settled(chains_[c]) + noise_ * cfloat(real, imag);
        }
        phase = phase + 1 == period ? 0 : phase + 1;
        doppler_ *= doppler_step_;
        carrier_ *=
            walk > 0 ? carrier_step_ * std::polar(1.0, walk * normal(random_)) : carrier_step_;
    }
    receiver_->pass(out, first, count, now_ - count + gone);
}

void Simulator::skip(Tick count) {
    now_ += count;
    carrier_ *= std::polar(1.0, std::arg(carrier_step_) * double(count));
    if (now_ >= stale_at_)
        update_channel();
}

Truth Simulator::truth(const cfloat* weights) {
    const Array& array = plan_.array();
    if (!dft_gain_) {
        const bool swept = plan_.codebook.unitary_dft();
        const Codebook dft(array);
        float best = 0;
        for (int m = 0; m < elements_; ++m) {
            if (!swept)
                dft.beam(m, scratch_.data());
            best = std::max(
                best, std::norm(swept ? response(m)
                                      : simd::dot(scratch_.data(), channel_.data(), elements_)));
        }
        dft_gain_ = best > 0 ? std::sqrt(best / simd::energy(channel_.data(), elements_)) : 0;
    }
    std::copy_n(weights, elements_, scratch_.data());
    if (array.phase_bits())
        array.quantise(scratch_.data());
    return {position(now_), beam_gain(scratch_.data(), channel_.data(), elements_), *dft_gain_,
            blocked()};
}

} // namespace gr::nfba::core

// SPDX-License-Identifier: GPL-3.0-or-later
#include "simulation/receiver.h"

#include <boost/random/normal_distribution.hpp>

#include <algorithm>

namespace gr::nfba::core {

int ReceiverFaults::miswire(int index) const {
    int seen = index_bits.empty() ? index : 0;
    for (size_t bit = 0; bit < index_bits.size(); ++bit)
        if (index_bits[bit] >= 0)
            seen |= (index >> index_bits[bit] & 1) << bit;
    return seen;
}

Receiver::Receiver(double sample_rate, int chains, uint64_t seed)
    : rate_(sample_rate), chains_(chains), random_(~seed) {}

cfloat Receiver::gaussian(double power) {
    boost::random::normal_distribution<float> normal(0, float(std::sqrt(power / 2)));
    const float real = normal(random_);
    return {real, normal(random_)};
}

void Receiver::set(const ReceiverFaults& faults, double noise) {
    faults_ = faults, noise_ = noise;
    active_ = faults.dc_power || !faults.carriers.empty() || faults.burst_rate ||
              faults.clip_power || faults.dc_removal || faults.agc || faults.delay ||
              faults.conjugate;
    for (Chain& chain : chains_) {
        while (int(chain.delayed.size()) < faults.delay)
            chain.delayed.push_front(gaussian(noise));
        chain.delayed.resize(faults.delay);
        chain.power = chain.power ? chain.power : noise;
    }
}

void Receiver::pass(cfloat* const* chains, int first, int count, Tick now) {
    const auto share = [&](double seconds) {
        return seconds ? -std::expm1(-1 / (seconds * rate_)) : 0;
    };
    const double tracking = share(faults_.dc_removal), settling = share(faults_.agc);
    const float rail =
        faults_.clip_power ? float(std::sqrt(faults_.clip_power * noise_)) : INFINITY;
    for (int i = first; active_ && i < first + count; ++i, ++now) {
        std::complex<double> added = std::sqrt(faults_.dc_power * noise_) * std::complex(0.6, 0.8);
        for (const auto& [frequency, power] : faults_.carriers)
            added += std::polar(std::sqrt(power * noise_),
                                2 * pi * std::fmod(frequency / rate_ * double(now), 1));
        if (faults_.burst_rate &&
            std::ldexp(double(random_() >> 11), -53) < faults_.burst_rate / rate_)
            burst_left_ = faults_.burst_samples;
        if (burst_left_ > 0 && burst_left_--)
            added += gaussian(faults_.burst_power * noise_);
        for (size_t c = 0; c < chains_.size(); ++c) {
            Chain& chain = chains_[c];
            const cfloat heard = faults_.conjugate ? std::conj(chains[c][i]) : chains[c][i];
            std::complex<double> value = std::complex<double>(heard) + added - chain.mean;
            chain.mean += tracking * value;
            chain.power += settling * (std::norm(value) - chain.power);
            if (settling)
                value *= std::sqrt(noise_ / chain.power);
            chain.delayed.emplace_back(std::clamp(float(value.real()), -rail, rail),
                                       std::clamp(float(value.imag()), -rail, rail));
            chains[c][i] = chain.delayed.front();
            chain.delayed.pop_front();
        }
    }
}

} // namespace gr::nfba::core

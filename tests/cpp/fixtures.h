// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "seeds.h"

#include <gnuradio/nfba/core/settings.h>

#include <random>

namespace gr::nfba::core::test {

inline const Link link(10, -84.7058);

/// sqrt(P) w^H h + noise.
inline cfloat measure(const cfloat* beam, const std::vector<cfloat>& channel,
                      std::mt19937& random) {
    std::normal_distribution<float> noise(0, float(std::sqrt(link.noise_power() / 2)));
    cfloat sum;
    for (size_t n = 0; n < channel.size(); ++n)
        sum += std::conj(beam[n]) * channel[n];
    return sum * float(std::sqrt(link.tx_power())) + cfloat{noise(random), noise(random)};
}

inline std::vector<cfloat> channel(const Array& array, double theta, double range_m) {
    std::vector<cfloat> h(array.elements());
    array.channel(theta, range_m, h.data());
    return h;
}

inline std::vector<cfloat> sweep(const Codebook& codebook, const std::vector<cfloat>& h,
                                 std::mt19937& random) {
    std::vector<cfloat> y(codebook.beams()), beam(h.size());
    for (int m = 0; m < codebook.beams(); ++m) {
        codebook.beam(m, beam.data());
        y[m] = measure(beam.data(), h, random);
    }
    return y;
}

/// A network of the right shapes, with arbitrary weights.
inline std::shared_ptr<Network> untrained_network(int inputs) {
    Tensors tensors;
    std::mt19937 random(moved(1));
    const auto add = [&](const std::string& name, int size) {
        for (int i = 0; i < size; ++i)
            tensors[name].push_back(std::uniform_real_distribution<float>(0, 0.1f)(random));
    };
    const auto add_activation = [&](const std::string& prefix, int size) {
        for (const char* name : {"norm.weight", "norm.bias", "norm.running_mean",
                                 "norm.running_var", "activation.weight"})
            add(prefix + name, size);
    };
    for (int b = 0, in = 1, out = 32; b < 3; ++b, in = out, out *= 2) {
        const std::string prefix = "blocks." + std::to_string(b) + ".";
        add(prefix + "conv3.weight", in * out / 2 * 3);
        add(prefix + "conv5.weight", in * out / 2 * 5);
        add_activation(prefix, out);
    }
    add("attention.weight", 14);
    add("attention.bias", 1);
    for (const std::string prefix : {"dense.0.", "dense.1."}) {
        add(prefix + "linear.weight", 128 * 128);
        add(prefix + "linear.bias", 128);
        add_activation(prefix, 128);
    }
    add("output.weight", 128 * inputs);
    add("output.bias", inputs);
    return std::make_shared<Network>(tensors, inputs);
}

} // namespace gr::nfba::core::test

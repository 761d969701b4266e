// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/array.h>
#include <gnuradio/nfba/core/network.h>
#include <gnuradio/nfba/core/require.h>

#include "simd/layers.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace gr::nfba::core {
namespace {

constexpr int blocks = 3;
constexpr std::array<int, blocks + 1> channels = {1, 32, 64, 128};
constexpr std::array<int, 2> kernels = {3, 5};
constexpr int border = 2; // rows of zeros around a feature map, for the widest kernel
constexpr int hidden = 128;
constexpr int attention_taps = 7;
constexpr float batch_norm_epsilon = 1e-5f;

const float* tensor(const Tensors& tensors, const std::string& name, size_t size) {
    const auto found = tensors.find(name);
    require(found != tensors.end(), "model lacks the tensor ", name);
    const auto& values = found->second;
    require(values.size() == size, "model tensor ", name, " must hold ", size, " values, not ",
            values.size());
    require(std::all_of(values.begin(), values.end(), [](float v) { return std::abs(v) < 1e12f; }),
            "model tensor ", name, " holds values that are huge or not finite");
    return values.data();
}

/// What follows a linear map: BatchNorm as a scale and shift, then PReLU.
struct Activation {
    std::vector<float> scale, shift, slope;
};

Activation read_activation(const Tensors& tensors, const std::string& prefix, int size) {
    const auto read = [&](const char* name) { return tensor(tensors, prefix + name, size); };
    const float *weight = read("norm.weight"), *bias = read("norm.bias");
    const float *mean = read("norm.running_mean"), *variance = read("norm.running_var");
    const float* slope = read("activation.weight");
    Activation result{{}, {}, {slope, slope + size}};
    for (int i = 0; i < size; ++i) {
        require(variance[i] >= 0, "model tensor ", prefix, "norm.running_var is negative");
        result.scale.push_back(weight[i] / std::sqrt(variance[i] + batch_norm_epsilon));
        result.shift.push_back(bias[i] - mean[i] * result.scale[i]);
    }
    return result;
}

/// Packs torch's [output][input][tap] weights for inputs laid out as [tap][input].
simd::Dense fold(const float* weights, const float* bias, int outputs, int inputs, int taps,
                 const Activation& after, int first_channel) {
    simd::Dense layer;
    layer.depth = inputs * taps;
    layer.outputs = (outputs + simd::panel - 1) / simd::panel * simd::panel;
    layer.weights = hwy::AllocateAligned<float>(size_t(layer.outputs) * layer.depth);
    std::fill_n(layer.weights.get(), layer.outputs * layer.depth, 0.f);
    layer.bias.resize(layer.outputs);
    layer.slope.resize(layer.outputs);
    for (int o = 0; o < outputs; ++o) {
        const float scale = after.scale[first_channel + o];
        layer.bias[o] = after.shift[first_channel + o] + (bias ? bias[o] * scale : 0);
        layer.slope[o] = after.slope[first_channel + o];
        float* column =
            &layer.weights[o / simd::panel * layer.depth * simd::panel + o % simd::panel];
        for (int i = 0; i < inputs; ++i)
            for (int t = 0; t < taps; ++t)
                column[(t * inputs + i) * simd::panel] =
                    scale * weights[(o * inputs + i) * taps + t];
    }
    return layer;
}

simd::Dense read_linear(const Tensors& tensors, const std::string& prefix, int outputs,
                        const Activation& after) {
    return fold(tensor(tensors, prefix + "weight", size_t(outputs) * hidden),
                tensor(tensors, prefix + "bias", outputs), outputs, hidden, 1, after, 0);
}

} // namespace

struct Network::Layers {
    std::array<std::array<simd::Dense, 2>, blocks> convolutions;
    std::array<float, 2 * attention_taps> attention;
    float attention_bias;
    std::array<simd::Dense, 3> linear;

    std::array<int, blocks + 1> rows;
    // Offsets into the scratch: the feature maps, then the head's buffers.
    std::array<int, blocks + 1> map;
    int pooled, vectors;
    /// The scratch after an input of zeros. Rows that see only padding are copied from here.
    std::vector<float> idle;

    void convolve(float* scratch, int width, bool all_rows) const;
    void attend(float* scratch, float* out) const;
};

void Network::Layers::convolve(float* scratch, int width, bool all_rows) const {
    int live = width;
    for (int b = 0; b < blocks; ++b) {
        const int in = channels[b], out = channels[b + 1];
        live = all_rows ? rows[b + 1] : std::min(rows[b + 1], (live + 1) / 2 + 1);
        for (int k = 0; k < 2; ++k)
            simd::dense(convolutions[b][k], scratch + map[b] - kernels[k] / 2 * in, 2 * in, live,
                        scratch + map[b + 1] + k * out / 2, out);
        const int rest = map[b + 1] + live * out;
        std::copy_n(idle.data() + rest, (rows[b + 1] - live) * out, scratch + rest);
    }
}

void Network::Layers::attend(float* scratch, float* out) const {
    const int count = rows[blocks];
    const float* features = scratch + map[blocks];
    float *mean = scratch + pooled, *peak = mean + count, *weight = peak + count;
    simd::pool_channels(features, count, hidden, mean, peak);
    for (int r = 0; r < count; ++r) {
        float sum = attention_bias;
        for (int t = 0; t < attention_taps; ++t)
            if (const int at = r + t - attention_taps / 2; at >= 0 && at < count)
                sum += attention[t] * mean[at] + attention[attention_taps + t] * peak[at];
        weight[r] = 1 / ((1 + std::exp(-sum)) * float(count));
    }
    simd::mix_rows(features, weight, count, hidden, out);
}

Network::Network(const Tensors& tensors, int inputs) : layers_(std::make_unique<Layers>()) {
    require(inputs >= 1 && inputs <= max_elements, "model inputs must be from 1 to ", max_elements,
            ", not ", inputs);
    Layers& l = *layers_;
    for (int b = 0; b < blocks; ++b) {
        const std::string prefix = "blocks." + std::to_string(b) + ".";
        const int in = channels[b], half = channels[b + 1] / 2;
        const Activation after = read_activation(tensors, prefix, 2 * half);
        for (int k = 0; k < 2; ++k) {
            const std::string name = prefix + "conv" + std::to_string(kernels[k]) + ".weight";
            l.convolutions[b][k] = fold(tensor(tensors, name, half * in * kernels[k]), nullptr,
                                        half, in, kernels[k], after, k * half);
        }
    }
    std::copy_n(tensor(tensors, "attention.weight", l.attention.size()), l.attention.size(),
                l.attention.begin());
    l.attention_bias = *tensor(tensors, "attention.bias", 1);
    for (int i = 0; i < 2; ++i) {
        const std::string prefix = "dense." + std::to_string(i) + ".";
        l.linear[i] = read_linear(tensors, prefix + "linear.", hidden,
                                  read_activation(tensors, prefix, hidden));
    }
    const std::vector<float> ones(inputs, 1), zeros(inputs, 0);
    l.linear[2] = read_linear(tensors, "output.", inputs, {ones, zeros, ones});

    int size = 0;
    for (int b = 0; b <= blocks; ++b) {
        l.rows[b] = b ? (l.rows[b - 1] + 1) / 2 : inputs;
        l.map[b] = size + border * channels[b];
        size += (l.rows[b] + 2 * border) * channels[b];
    }
    l.pooled = size;
    l.vectors = l.pooled + 3 * l.rows[blocks];
    l.idle.resize(l.vectors + 3 * hidden + l.linear[2].outputs);
    l.convolve(l.idle.data(), inputs, true);
}

Network::~Network() = default;

int Network::inputs() const { return layers_->rows[0]; }

std::vector<float> Network::make_scratch() const { return layers_->idle; }

void Network::forward(const float* window, int width, float* probabilities,
                      std::vector<float>& scratch) const {
    const Layers& l = *layers_;
    require(width >= 1 && width <= inputs(), "width must be from 1 to ", inputs(), ", not ", width);
    require(scratch.size() == l.idle.size(), "scratch must come from make_scratch()");
    float* input = scratch.data() + l.map[0];
    std::fill(std::copy_n(window, width, input), input + inputs(), 0.f);
    l.convolve(scratch.data(), width, false);

    float* values = scratch.data() + l.vectors;
    l.attend(scratch.data(), values);
    for (const simd::Dense& layer : l.linear) {
        simd::dense(layer, values, 0, 1, values + hidden, 0);
        values += hidden;
    }
    const float top = *std::max_element(values, values + width);
    float sum = 0;
    for (int i = 0; i < width; ++i)
        sum += probabilities[i] = std::exp(values[i] - top);
    for (int i = 0; i < width; ++i)
        probabilities[i] /= sum;
}

} // namespace gr::nfba::core

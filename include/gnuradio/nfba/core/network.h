// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

namespace gr::nfba::core {

/// Flattened tensors under the names that docs/models.md lists.
using Tensors = std::map<std::string, std::vector<float>>;

/// Inference of the fine network, with BatchNorm folded into the weights. Immutable.
class Network {
public:
    /// `inputs` is the paper's U.
    Network(const Tensors& tensors, int inputs);
    ~Network();

    int inputs() const;
    /// Working memory for `forward`: one for each thread.
    std::vector<float> make_scratch() const;
    /// Takes `width` values, padded with zeros to `inputs`, and writes `width` probabilities.
    void forward(const float* window, int width, float* probabilities,
                 std::vector<float>& scratch) const;

private:
    struct Layers;
    std::unique_ptr<Layers> layers_;
};

} // namespace gr::nfba::core

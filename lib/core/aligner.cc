// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/require.h>
#include <gnuradio/nfba/core/window_aligner.h>

namespace gr::nfba::core {

class LikelihoodAligner {};

Aligner::Aligner(Settings settings) : settings_(std::move(settings)) {
    require(settings_.network || !uses_network(settings_.method), "model is needed by method '",
            method_name(settings_.method), "'");
    window_ = std::make_unique<WindowAligner>(settings_);
}

Aligner::~Aligner() = default;

Estimate Aligner::align(const cfloat* sweep, cfloat* weights) {
    return window_->align(sweep, weights);
}

} // namespace gr::nfba::core

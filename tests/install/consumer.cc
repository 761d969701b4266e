// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/nfba/aligner.h>
#include <gnuradio/nfba/core/aligner.h>

#include <iostream>

int main() {
    using namespace gr::nfba::core;
    const Array array(64, 28e9);
    const Settings settings{Codebook(array)};

    std::vector<cfloat> channel(64), beam(64), sweep(64), weights(64);
    array.channel(0.3, 5, channel.data());
    for (int m = 0; m < 64; ++m) {
        settings.codebook.beam(m, beam.data());
        for (int n = 0; n < 64; ++n)
            sweep[m] += std::conj(beam[n]) * channel[n];
    }
    const Estimate estimate = Aligner(settings).align(sweep.data(), weights.data());
    std::cout << gr::nfba::aligner::make(settings)->name() << ": theta " << estimate.theta << ", "
              << estimate.range_m << " m\n";
    return beam_gain(weights.data(), channel.data(), 64) > 0.99 ? 0 : 1;
}

// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/nfba/core/simulator.h>

namespace gr::nfba::core {

/// Damages the samples of each chain, one after another.
class Receiver {
public:
    Receiver(double sample_rate, int chains, uint64_t seed);

    /// `noise` is the power in one sample.
    void set(const ReceiverFaults& faults, double noise);
    /// Changes `count` samples of each chain, from index `first` and time `now` on.
    void pass(cfloat* const* chains, int first, int count, Tick now);

private:
    struct Chain {
        std::deque<cfloat> delayed;
        std::complex<double> mean;
        double power = 0;
    };

    cfloat gaussian(double power);

    double rate_, noise_ = 0;
    ReceiverFaults faults_;
    bool active_ = false;
    std::vector<Chain> chains_;
    /// Its own, so that a fault leaves the noise as it was.
    std::mt19937_64 random_;
    int burst_left_ = 0;
};

} // namespace gr::nfba::core

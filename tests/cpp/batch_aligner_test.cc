// SPDX-License-Identifier: GPL-3.0-or-later
#include "fixtures.h"

#include <gnuradio/nfba/core/batch_aligner.h>

#include <gtest/gtest.h>

namespace gr::nfba::core::test {
namespace {

const Array array(16, 28e9);
constexpr size_t count = 1000;

TEST(BatchAligner, GivesTheSameOnAnyNumberOfThreads) {
    std::mt19937 random(moved(1));
    const Codebook codebook(array);
    std::vector<std::vector<cfloat>> sweeps;
    for (size_t i = 0; i < count; ++i)
        sweeps.push_back(sweep(codebook, channel(array, 0.8 * double(i) / count, 1), random));
    BatchAligner batch{Settings(codebook)};
    const auto weights_on = [&](int threads) {
        std::vector<cfloat> weights(count * array.elements());
        const int used = batch.run(count, threads, [&](Aligner& aligner, size_t i) {
            aligner.align(sweeps[i].data(), &weights[i * array.elements()]);
        });
        EXPECT_LE(used, threads);
        return weights;
    };
    EXPECT_EQ(weights_on(3), weights_on(1));
}

TEST(BatchAligner, PassesOnWhatATaskThrows) {
    BatchAligner batch{Settings(Codebook(array))};
    const std::vector<cfloat> values(array.elements(), 1);
    const auto fail_late = [&](Aligner& aligner, size_t i) {
        if (i == count - 1)
            throw std::domain_error("the last sweep");
        std::vector<cfloat> weights(array.elements());
        aligner.align(values.data(), weights.data());
    };
    EXPECT_THROW(batch.run(count, 3, fail_late), std::domain_error);
    EXPECT_THROW(batch.run(count, 0, fail_late), std::invalid_argument);
}

} // namespace
} // namespace gr::nfba::core::test

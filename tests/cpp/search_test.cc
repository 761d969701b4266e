// SPDX-License-Identifier: GPL-3.0-or-later
#include "seeds.h"

#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/search.h>

#include <gtest/gtest.h>

namespace gr::nfba::core::test {
namespace {

std::vector<cfloat> wave(const Array& array, double theta, double theta_y, double range_m) {
    std::vector<cfloat> out(array.elements());
    array.steering(theta, theta_y, range_m, out.data());
    return out;
}

class Searching : public testing::TestWithParam<bool> {};

TEST_P(Searching, FocusesASurfaceThroughAMissingReadingAndAnOutlier) {
    const Array array = Array::planar(8, 8, 5.5e9, 0.027, 0.027);
    const auto feed = wave(array, 0, 0, 0.4), user = wave(array, 0.4, 0.2, 0.8);
    const auto read = [&](const Pattern& pattern) {
        cfloat sum = 0.25f;
        for (size_t n = 0; n < pattern.size(); ++n)
            sum += pattern[n] * feed[n] * user[n];
        return double(std::norm(sum));
    };
    const auto known = GetParam() ? std::optional(Xyz{0, 0, 0.4}) : std::nullopt;
    Search search(Surface(array, {1, -1}, known), {64, Region(0.4, 3), 0, moved(1)});
    while (!search.ask().empty()) {
        std::vector<double> powers;
        for (const Pattern& pattern : search.ask())
            powers.push_back(read(pattern));
        if (search.readings() == 8)
            powers[2] = not_a_number, powers[5] = 1e30;
        search.tell(search.ask(), powers);
    }
    EXPECT_EQ(search.readings(), 64);
    EXPECT_TRUE(search.estimate().detected);
    EXPECT_GT(read(search.pattern()), 0.95 * std::pow(0.25 + 2 / pi, 2));
}

INSTANTIATE_TEST_SUITE_P(FeedKnown, Searching, testing::Bool());

TEST(Probes, RecoverThePhaseBetweenTwoPaths) {
    const Array array(32, 28e9);
    const Codebook codebook(array);
    std::vector<cfloat> h = wave(array, -0.4, 0, 9), beams(8 * 32), weights(32), y(32);
    const auto second = wave(array, 0.3, 0, 20);
    for (int n = 0; n < 32; ++n)
        h[n] += cfloat(0, 0.8f) * second[n];
    for (int m = 0; m < 32; ++m) {
        codebook.beam(m, weights.data());
        y[m] = float(beam_gain(weights.data(), h.data(), 32));
    }
    Aligner aligner{Settings(codebook)};
    aligner.align(y.data(), weights.data());
    for (int round = 0; round < 3; ++round) {
        aligner.propose_probes(8, beams.data());
        for (int k = 0; k < 8; ++k)
            y[k] = float(beam_gain(&beams[k * 32], h.data(), 32));
        aligner.add_probes(8, beams.data(), y.data(), weights.data());
    }
    EXPECT_GT(beam_gain(weights.data(), h.data(), 32), 0.88);
}

} // namespace
} // namespace gr::nfba::core::test

// SPDX-License-Identifier: GPL-3.0-or-later
#include "fixtures.h"

#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/tracker.h>

#include <gtest/gtest.h>

namespace gr::nfba::core::test {
namespace {

class Tracking : public testing::Test {
protected:
    void SetUp() override {
        const Codebook codebook(array);
        const auto y = sweep(codebook, user_at(0), random);
        tracker.start(Aligner(Settings(codebook)).align(y.data(), weights.data()), 0);
        ASSERT_TRUE(tracker.locked());
    }

    /// Walks across the array's front at 1.5 m/s, 5 m out.
    std::vector<cfloat> user_at(double time) const {
        const double along = 1.5 * time - 1, range = std::hypot(along, 5);
        return channel(array, along / range, range);
    }

    Estimate frame(double time, const std::vector<cfloat>& h) {
        std::vector<cfloat> beams(6 * 256), y(6);
        tracker.propose_probes(time, beams.data());
        for (int k = 0; k < 6; ++k)
            y[k] = measure(&beams[k * 256], h, random);
        return tracker.update(y.data(), weights.data());
    }

    const Array array{256, 28e9};
    Tracker tracker{array, {}};
    std::mt19937 random{moved(5)};
    std::vector<cfloat> weights = std::vector<cfloat>(256);
};

TEST_F(Tracking, FollowsAWalkingUser) {
    for (int i = 1; i <= 100; ++i) {
        const auto h = user_at(0.01 * i);
        ASSERT_TRUE(frame(0.01 * i, h).detected) << i;
        ASSERT_GT(beam_gain(weights.data(), h.data(), 256), 0.99) << i;
    }
}

TEST_F(Tracking, LetsGoOfAUserWhoIsGone) {
    ASSERT_TRUE(frame(0.01, user_at(0.01)).detected);
    EXPECT_FALSE(frame(0.02, std::vector<cfloat>(256)).detected);
    EXPECT_TRUE(tracker.locked());
    EXPECT_FALSE(frame(0.03, channel(array, 0.5, 5)).detected);
    EXPECT_FALSE(tracker.locked());
    EXPECT_THROW(frame(0.04, user_at(0.04)), std::invalid_argument);
}

} // namespace
} // namespace gr::nfba::core::test

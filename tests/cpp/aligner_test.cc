// SPDX-License-Identifier: GPL-3.0-or-later
#include "fixtures.h"

#include <gnuradio/nfba/core/aligner.h>
#include <gnuradio/nfba/core/simd.h>
#include <gnuradio/nfba/core/window_aligner.h>

#include <gtest/gtest.h>

#include <cstring>

#ifdef __SANITIZE_ADDRESS__
extern "C" int __sanitizer_install_malloc_and_free_hooks(void (*)(const volatile void*, size_t),
                                                         void (*)(const volatile void*));
#endif

namespace gr::nfba::core::test {
namespace {

Settings settings_for(const Array& array, const char* method) {
    Settings settings{Codebook(array)};
    settings.method = parse_method(method);
    settings.link = link;
    if (uses_network(settings.method))
        settings.network = untrained_network(window_size(array, 4, 0.1));
    return settings;
}

/// Adds a half-wave plane, a narrower one, and a ring.
std::vector<Array> with_other_layouts(std::vector<Array> arrays) {
    const double half = speed_of_light / 28e9 / 2;
    arrays.push_back(Array::planar(9, 6, 28e9, half, half));
    arrays.push_back(Array::planar(5, 7, 28e9, 0.8 * half, 0.9 * half));
    std::vector<Xyz> ring;
    for (int n = 0; n < 16; ++n)
        ring.push_back({0.015 * std::cos(n * pi / 8), 0.015 * std::sin(n * pi / 8), 0});
    arrays.push_back(Array::from_positions(ring, 28e9));
    return arrays;
}

bool fits(const Array& array, const char* method) {
    return array.layout() == Layout::line || !uses_window(parse_method(method));
}

/// A clean user, two paths, lost phase, drift, a weak user and noise: every branch of `auto`.
std::vector<std::vector<cfloat>> varied_sweeps(const Codebook& codebook, std::mt19937& random) {
    const Array& array = codebook.array();
    auto near = channel(array, 0.4, 5), both = channel(array, -0.3, 9);
    for (size_t n = 0; n < near.size(); ++n)
        both[n] += near[n];
    std::vector<std::vector<cfloat>> sweeps;
    for (const auto& h : {near, both, near, near, channel(array, 0.1, 250), channel(array, 0, 1e6)})
        sweeps.push_back(sweep(codebook, h, random));
    for (int m = 0; m < codebook.beams(); ++m) {
        sweeps[2][m] *= std::polar(1.f, float(random() % 628) / 100);
        sweeps[3][m] *= std::polar(1.f, float(m));
    }
    sweeps.insert(sweeps.end(), 3, sweeps[0]);
    sweeps[6][1] = 1; // An outlier, a static term, and the magnitudes of two paths.
    for (int m = 0; m < codebook.beams(); ++m)
        sweeps[7][m] += 1e-3f, sweeps[8][m] = std::abs(sweeps[1][m]);
    for (size_t n = 0; n < near.size(); ++n) // Tiles, and then scatter on half of the array.
        near[n] *= std::polar(1.f, float(n * 4 / near.size())),
            both[n] *= float(random() % 4) * (2 * n < near.size());
    sweeps.push_back(sweep(codebook, near, random));
    sweeps.push_back(sweep(codebook, both, random));
    return sweeps;
}

TEST(Aligner, FindsTheUserOnEveryTargetAndSize) {
    std::mt19937 random(moved(1));
    for (const auto& target : simd_targets()) {
        set_simd_target(target);
        for (const int elements : {5, 37, 130})
            for (const char* method : {"coarse", "ml", "ml-amplitude", "multipath", "auto"}) {
                const Array array(elements, 28e9);
                const Settings settings = settings_for(array, method);
                const auto h = channel(array, array.dft_theta(elements / 3), 5);
                std::vector<cfloat> weights(elements);
                const auto y = sweep(settings.codebook, h, random);
                EXPECT_TRUE(Aligner(settings).align(y.data(), weights.data()).detected);
                EXPECT_GT(beam_gain(weights.data(), h.data(), elements), 0.95)
                    << target << ' ' << elements << ' ' << method;
            }
    }
    set_simd_target("");
}

TEST(Aligner, ArbitraryBitsGiveAValidBeam) {
    std::mt19937 random(moved(2));
    for (const Array& array :
         with_other_layouts({Array(4, 28e9), Array(67, 28e9), Array(19, 1e9, 0.2, 3e8, 2)}))
        for (const char* method : method_names) {
            if (!fits(array, method))
                continue;
            Aligner aligner(settings_for(array, method));
            std::vector<cfloat> y(array.elements()), weights(y.size());
            for (int trial = 0; trial < 24; ++trial) {
                for (cfloat& value : y) {
                    const uint32_t mask = trial % 2 ? 0xffffffff : 0xbfffffff;
                    const uint32_t bits[] = {uint32_t(random()) & mask, uint32_t(random()) & mask};
                    std::memcpy(static_cast<void*>(&value), bits, sizeof bits);
                }
                const Estimate estimate = aligner.align(y.data(), weights.data());
                EXPECT_TRUE(estimate.confidence >= 0 && estimate.confidence <= 1) << method;
                for (const cfloat weight : weights)
                    ASSERT_NEAR(std::norm(weight) * array.elements(), 1, 1e-4) << method;
            }
        }
}

TEST(Aligner, AllocatesNothingForASweepOrItsProbes) {
#ifndef __SANITIZE_ADDRESS__
    GTEST_SKIP() << "counting every malloc needs AddressSanitizer";
#else
    static thread_local long allocations = 0;
    __sanitizer_install_malloc_and_free_hooks([](const volatile void*, size_t) { ++allocations; },
                                              [](const volatile void*) {});
    std::mt19937 random(moved(3));
    for (const Array& array : with_other_layouts({Array(256, 28e9), Array(37, 28e9)}))
        for (const char* method : method_names) {
            if (!fits(array, method))
                continue;
            const int elements = array.elements();
            const long at_start = allocations;
            Aligner aligner(settings_for(array, method));
            const auto sweeps = varied_sweeps(aligner.settings().codebook, random);
            std::vector<cfloat> weights(elements), beams(2 * elements);
            const long when_ready = allocations;
            ASSERT_GT(when_ready, at_start);
            for (const auto& y : sweeps) {
                aligner.align(y.data(), weights.data(), {link.noise_power(), false});
                // Probes after magnitudes may run the power-only search, which does allocate.
                if (const Method used = aligner.align(y.data(), weights.data()).method;
                    !uses_likelihood(used) || used == Method::ml_amplitude)
                    continue;
                aligner.propose_probes(2, beams.data());
                aligner.add_probes(2, beams.data(), y.data(), weights.data());
            }
            EXPECT_EQ(allocations - when_ready, 0) << elements << ' ' << method;
        }
#endif
}

TEST(WindowAligner, StagesGiveTheChainsAnswer) {
    std::mt19937 random(moved(4));
    const Settings settings = settings_for(Array(256, 28e9), "fine");
    WindowAligner aligner(settings);
    std::vector<cfloat> weights(256);
    for (const auto& y : varied_sweeps(settings.codebook, random)) {
        const double range = aligner.estimate_range(y.data());
        const int centre = aligner.coarse(y.data(), range, weights.data()).window_centre;
        const double staged = aligner.fine(y.data(), range, centre, weights.data()).theta;
        EXPECT_EQ(staged, aligner.align(y.data(), weights.data()).theta);
    }
}

} // namespace
} // namespace gr::nfba::core::test

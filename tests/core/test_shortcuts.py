# SPDX-License-Identifier: GPL-3.0-or-later
"""What the likelihood methods skip or approximate for speed must cost no gain."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import bounds
import nfba
import users
from nfba import simulate


@settings(max_examples=25)
@example(elements=48, bits=None, error_db=3, kept=1, seed=48)  # Its order looks like runs that lag.
@given(
    elements=st.integers(48, 130),
    bits=st.sampled_from([None, 4, 5, 6]),
    error_db=st.sampled_from([0, 1, 3]),
    kept=st.sampled_from([1, 0.85]),
    seed=st.integers(0, 2**32 - 1),
)
def test_beams_near_the_dft_give_the_exact_point(elements, bits, error_db, kept, seed):
    rng, array = np.random.default_rng(seed), nfba.Array(elements, phase_bits=bits)
    response = users.scramble(rng, 10 ** (rng.normal(0, error_db, elements) / 20))
    beams = nfba.Calibration(array, response=response).applied(array.dft_codebook())
    beams = rng.permutation(beams[np.abs(array.dft_thetas) <= kept])
    theta, range_m = rng.uniform(-0.6, 0.6), rng.uniform(3, 10) * array.aperture
    y = simulate.measure(rng, array.steering(theta, range_m), beams, nfba.Link(50, 0))
    result = nfba.Aligner(array, codebook=beams).align(y)
    assert result.explained > 0.99 and result.snr_db == pytest.approx(50, abs=3)
    assert result.theta == pytest.approx(theta, abs=0.02 / elements)
    assert result.range_m == pytest.approx(range_m, rel=0.02)


@pytest.mark.parametrize(("elements", "power", "loss"), [(8, 25, 0.028), (37, 18, 0.016)])
def test_a_lost_phase_costs_a_small_array_little_more_than_magnitudes(rng, elements, power, loss):
    array = nfba.Array(elements)
    drawn, aligner = users.draw(rng, array, power, 1000), nfba.Aligner(array)
    scrambled = aligner.align(users.scramble(rng, drawn.y))
    lost = drawn.gains(aligner.align(np.abs(drawn.y))) - drawn.gains(scrambled)
    bounds.mean_at_most(lost, loss, worse=loss + 0.025)


def test_an_inverted_receiver_leaves_no_confident_wrong_beam(array, rng):
    drawn = users.draw(rng, array, 10, 1000)
    result = nfba.Aligner(array).align(drawn.y.conj())
    misled = (result.confidence > 0.8) & (drawn.gains(result) < 0.6)
    bounds.share_at_most(misled, 0.0001, worse=0.009)


@pytest.mark.parametrize("apertures", [0.8, 2, 30])
def test_a_large_plane_skips_no_chirp_that_holds_the_user(rng, apertures):
    array = nfba.Array.planar(40, 32, 28e9)
    theta, theta_y = rng.uniform(-0.6, 0.6, (2, 40))
    h = array.steering(theta, apertures * array.aperture, theta_y)
    aligner = nfba.Aligner(array, "ml", ranges=(0.7 * array.aperture, 10))
    result = aligner.align(simulate.measure(rng, h, aligner.codebook, nfba.Link(20, 0)))
    bounds.share_at_least(nfba.gain(result.weights, h) > 0.95, 0.998, worse=0.8)

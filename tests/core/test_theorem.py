# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's bound on how far a user's energy spreads over the DFT beams."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfba
import oracle
from nfba import models


def offsets_and_w(delta):
    """The beam offsets l for which w > 0."""
    offsets = np.arange(1, 129)
    w = np.pi * offsets / delta - delta / 2
    return offsets[w > 0], w[w > 0]


@given(st.floats(0.5, 12))
def test_theorem_1_bounds_the_fresnel_integral(delta):
    _, w = offsets_and_w(delta)
    assert np.all(oracle.fresnel_correlation(w, delta) < (w * (w + delta)) ** -2.0)


@given(st.floats(0.5, 12), st.floats(0.02, 0.3))
def test_corollary_beyond_the_half_width_correlation_is_below_epsilon(delta, epsilon):
    offsets, w = offsets_and_w(delta)
    outside = offsets > nfba.half_width(delta, epsilon)
    assert oracle.fresnel_correlation(w[outside], delta).max() < epsilon**2


@given(st.integers(17, 238), st.floats(4, 80))
def test_corollary_holds_for_the_exact_sum_within_a_third(array, beam, r):
    # The cubic term, which the theorem drops, moves energy to one side close to the array.
    theta = array.dft_thetas[beam]
    correlation = np.abs(oracle.dft_codebook(array).conj() @ array.steering(theta, r))
    half = nfba.half_width(oracle.delta(array, theta, r))
    assert np.delete(correlation, np.arange(beam - half, beam + half + 1) % 256).max() < 0.1 * 4 / 3


@given(st.floats(0, 100), st.floats(0.01, 0.9))
def test_half_width_matches_the_oracle(delta, epsilon):
    assert nfba.half_width(delta, epsilon) == oracle.half_width(delta, epsilon)


@pytest.mark.parametrize("method", models.NETWORK_METHODS)
def test_the_widest_window_is_49_beams(array, method):
    assert models.Setting(array, method, (4, 80), (-60, 60), 0.1).window_size == 49

# SPDX-License-Identifier: GPL-3.0-or-later
"""What a result says beside its beam, held against the truth."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bounds
import nfba
import users
from nfba import simulate


@pytest.mark.parametrize("method", ["coarse", "fine", "ml", "ml-amplitude", "auto"])
def test_the_snr_is_that_of_a_focused_pilot(array, rng, method):
    drawn = users.draw(rng, array, 15, 200, (4, 30))
    result = nfba.Aligner(array, method, drawn.link).align(drawn.y)
    snr = np.linalg.norm(drawn.h, axis=1) ** 2 * drawn.link.tx_power / drawn.link.noise_power
    bounds.mean_within(result.snr_db - 10 * np.log10(snr), 0.2, worse=0.5)


@pytest.mark.parametrize("method", ["coarse", "fine"])
def test_the_window_methods_state_their_errors(array, rng, method):
    drawn = users.draw(rng, array, 10, 1500, (5, 40))
    result = nfba.Aligner(array, method, drawn.link).align(drawn.y)
    for error in (
        np.abs(result.theta - drawn.theta) / result.theta_std,
        np.abs(result.range_m - drawn.range_m) / result.range_std_m,
    ):
        bounds.share_at_most(error > 3, 0.03, worse=0.08)
        bounds.share_at_least(error > 0.5, 0.4, worse=0.3)


def test_errors_in_degrees_grow_toward_endfire(rng):
    plane = nfba.Array.planar(12, 8)
    h = plane.steering([0, 0.8, 0.1], 0.5, [0, 0.1, -0.7])
    y = simulate.measure(rng, h, plane.dft_codebook(), nfba.Link(40, 0))
    result = nfba.Aligner(plane).align(y)
    for sine, error, error_deg in (
        (result.theta, result.theta_std, result.angle_std_deg),
        (result.theta_y, result.theta_y_std, result.elevation_std_deg),
    ):
        assert_allclose(np.radians(error_deg), np.arcsin(sine + error) - np.arcsin(sine), rtol=0.01)


@pytest.mark.parametrize("method", ["coarse", "fine"])
def test_a_window_knows_of_a_path_that_it_misses(array, rng, method):
    h = np.tile(array.channel(0.3, 30) + array.channel(-0.5, 30), (20, 1))
    link = nfba.Link(20)
    result = nfba.Aligner(array, method, link).align(
        simulate.measure(rng, h, array.dft_codebook(), link)
    )
    assert_allclose(result.explained, 0.5, atol=0.07)
    assert result.confidence.max() < 0.76  # A beam on one of two equal paths gains 0.71.


def test_a_planes_window_is_on_its_strongest_beam():
    plane = nfba.Array.planar(12, 8)
    beams, swept = plane.dft_codebook(), [15, 42, 80]
    result = nfba.Aligner(plane).align(beams[swept] @ beams.conj().T)
    assert result.window_centre.tolist() == swept


def test_a_far_field_beam_may_be_off_by_the_depth_of_a_box():
    plane = nfba.Array.planar(12, 8)
    aligner = nfba.Aligner(plane, "dft", box=((-3, 1), (-1, 2), (1, 6)))
    y = plane.dft_codebook().conj() @ plane.channel_at([0.5, 0.5, 4])
    assert aligner.align(y).range_std_m == pytest.approx(7 - 1)  # Farthest less nearest


def test_a_clean_sweep_of_a_small_array_seldom_gets_a_note(rng):
    """So few values fit almost any model, and only its prior keeps a rarer one out."""
    small = nfba.Array(16)
    notes = nfba.Aligner(small).align(users.draw(rng, small, 15, 20_000).y).notes
    bounds.share_at_most([bool(each) for each in notes], 0.012, worse=0.02)
    removed = ["outlier" in str(each) or "static" in str(each) for each in notes]
    bounds.share_at_most(removed, 0.0003, worse=0.0015)

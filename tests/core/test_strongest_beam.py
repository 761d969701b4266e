# SPDX-License-Identifier: GPL-3.0-or-later
"""The method `dft`."""

import numpy as np
import pytest

import bounds
import nfba
import users
from nfba import simulate

LINE = nfba.Array(64)
RANGES = (0.3, 5)
TURN = np.arange(24) * np.pi / 12
SWEEPS = {
    "line": lambda: (LINE, None),
    "rounded": lambda: (nfba.Array(64, phase_bits=3), None),
    "oversampled": lambda: (LINE, LINE.steering(np.linspace(-1, 1, 128, endpoint=False), np.inf)),
    "close spacing": lambda: (nfba.Array(64, spacing=LINE.spacing / 2), None),
    "focused": lambda: (LINE, nfba.polar_codebook(LINE, 4).beams),
    "compressive": lambda: (LINE, nfba.compressive_codebook(LINE, 32)),
    "plane": lambda: (nfba.Array.planar(12, 8, 28e9), None),
    "ring": lambda: (
        nfba.Array.from_positions(0.03 * np.c_[np.cos(TURN), np.sin(TURN)], 28e9),
        None,
    ),
}


@pytest.mark.parametrize("sweep", SWEEPS)
def test_it_keeps_the_strongest_beam_and_knows_its_gain(rng, sweep):
    array, codebook = SWEEPS[sweep]()
    aligner = nfba.Aligner(array, "dft", ranges=RANGES, codebook=codebook)
    drawn = users.draw(rng, array, 10, 200, RANGES, aligner.codebook)
    result = aligner.align(drawn.y, drawn.link.noise_power)
    strongest = aligner.codebook[np.abs(drawn.y).argmax(axis=1)]
    np.testing.assert_allclose(result.weights, strongest, atol=1e-5)
    assert result.detected.all() and set(result.method) == {"dft"}
    error = result.confidence - nfba.gain(result.weights, drawn.h)
    bounds.mean_at_most(np.abs(error), 0.08, worse=0.11)
    bounds.share_at_most(error > 0.15, 0.002, worse=0.055)
    magnitudes = aligner.align(np.abs(drawn.y), drawn.link.noise_power)
    np.testing.assert_array_equal(magnitudes.weights, result.weights)


def test_its_errors_reach_to_the_user(array, rng):
    drawn = users.draw(rng, array, 15, 300)
    result = nfba.Aligner(array, "dft").align(drawn.y)
    within = np.abs(result.theta - drawn.theta) < 3 * result.theta_std
    bounds.share_at_least(within, 0.99, worse=0.93)
    assert result.far_field.all() and result.path_count.max() == 0


def test_a_focused_beam_gives_its_own_point():
    polar = nfba.polar_codebook(LINE, 4)
    word = np.argmin(100 * np.abs(polar.theta - 0.2) + polar.range_m)
    y = polar.beams.conj() @ polar.beams[word]
    result = nfba.Aligner(LINE, "dft", ranges=RANGES, codebook=polar.beams).align(y)
    assert result.theta == pytest.approx(polar.theta[word], abs=2e-3)
    assert result.range_m == pytest.approx(polar.range_m[word], rel=0.05)
    assert not result.far_field


def test_a_wrong_link_detects_no_noise(array, rng):
    y = simulate.noise(rng, (500, 256), 100 * nfba.Link().noise_power)
    alarms = nfba.Aligner(array, "dft", nfba.Link()).align(y).detected
    bounds.share_at_most(alarms, 0.001, worse=0.022)


def test_it_takes_no_probes():
    with pytest.raises(ValueError, match="^method must be .* not 'dft'"):
        nfba.Aligner(LINE, "dft").refine(np.ones(64, complex), lambda beams: beams[:, 0])

# SPDX-License-Identifier: GPL-3.0-or-later
"""What holds whichever hypothesis wins: false alarms, doubts, and the choice between them."""

import numpy as np
import pytest

import bounds
import cases
import nfba
import seeds
from nfba import simulate

_draw = seeds.rng(23)
_TURNS = np.exp(2j * np.pi * np.arange(24) / 24).view(float).reshape(-1, 2)
LAYOUTS = {
    "line": nfba.Array(16),
    "4 x 4": nfba.Array.planar(4, 4),
    "8 x 8": nfba.Array.planar(8, 8),
    "ring": nfba.Array.from_positions(0.02 * _TURNS),
    "scattered": nfba.Array.from_positions(_draw.uniform(-0.015, 0.015, (24, 2))),
    "cube": nfba.Array.from_positions(_draw.uniform(-0.01, 0.01, (24, 3))),
}


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("detector", [np.asarray, np.abs])
def test_false_alarms_stay_under_the_stated_rate_on_every_layout(rng, name, detector):
    array = LAYOUTS[name]
    noise = simulate.noise(rng, (1200, array.elements), 1)
    alarms = nfba.Aligner(array, false_alarm=0.05).align(detector(noise)).detected
    bounds.share_at_most(alarms, 0.05, worse=0.1)


def test_probes_do_not_lift_a_doubt(rng):
    array, doubted = nfba.Array(64), []
    aligner = nfba.Aligner(array, codebook=nfba.SweepPlan(array, sector_deg=(-30, 30)).matrix)
    for theta in rng.uniform(0.52, 0.7, 30):

        def probe(beams, theta=theta):
            return np.abs(simulate.measure(rng, array.steering(theta, 3), beams, nfba.Link(40, 0)))

        result = aligner.refine(probe(aligner.codebook), probe, 16)
        if any("no beam swept" in note for note in result.notes):
            doubted.append(result.confidence)
    assert doubted and max(doubted) <= 0.5


def test_a_spot_in_a_halo_keeps_its_phase(rng):
    array = nfba.Array.planar(15, 15, 18e9, spacing=0.00583)
    squares = (array.xyz**2).sum(axis=1)
    halo = np.exp(-2j * np.pi / array.wavelength * np.sqrt(squares + 0.01))
    h = np.exp(-squares / rng.uniform(0.008, 0.018, (24, 1)) ** 2) + 0.05j * halo
    beams = nfba.orthogonal_codebook(array)
    y = simulate.measure(rng, h, beams, nfba.Link(54, 0))
    result = nfba.Aligner(array, codebook=beams).align(y, nfba.Link(54, 0).noise_power)
    near_the_limit = nfba.gain(result.weights, h) > 0.95 * nfba.gain(array.quantise(h), h)
    bounds.share_at_least(near_the_limit, 0.99, worse=0.6)


def test_a_slightly_bowed_array_is_no_inverted_receiver(rng):
    gain, confidence, *_ = cases.all_cases(None)["a bowed array"](rng)
    bounds.share_at_least((gain > 0.99) & (confidence > 0.95), 0.995, worse=0.92)


def test_an_outlier_among_random_beams_is_ignored(rng):
    gain, *_ = cases.all_cases(None)["64 random beams, outlier"](rng)
    bounds.share_at_least(gain > 0.98, 0.98, worse=0.72)

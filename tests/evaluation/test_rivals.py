# SPDX-License-Identifier: GPL-3.0-or-later
"""The rivals without a network, and the paper's counts."""

from dataclasses import replace

import numpy as np
import pytest

import nfba
from nfba.evaluation import Scenario, Users, evaluate
from nfba.evaluation.figures import spiral


def on_grid(array, beams, range_m, ranges):
    theta, range_m = (grid.ravel() for grid in np.meshgrid(array.dft_thetas[beams], range_m))
    return Scenario(array, ranges, users=Users(array.channel(theta, range_m), theta, range_m))


@pytest.mark.parametrize(
    "array", [nfba.Array(37), nfba.Array(32, spacing=0.0055), nfba.Array(32, phase_bits=4)]
)
def test_least_squares_recovers_a_noiseless_channel(array):
    (score,) = evaluate("ls", 100, 50, scenario=Scenario(array, (0.3, 5)))
    # Rounding phases to 4 bits keeps sinc(1/16) of the gain.
    assert score.gain == pytest.approx(np.sinc(1 / 16) if array.phase_bits else 1, abs=1e-3)
    assert score.angle_nmse is None


def test_noiseless_exhaustive_search_always_succeeds(small):
    polar, dft = evaluate("polar-exhaustive,dft", 100, 250, scenario=small)
    assert (polar.success_rate, polar.pilots) == (1, 32 * small.rings)
    assert polar.success_rate_ci[0] == pytest.approx(0.985, abs=1e-3)
    assert dft.gain < polar.gain


def test_the_dictionary_picks_the_exhaustive_codeword_from_a_dft_sweep(small):
    polar, dictionary = evaluate("polar-exhaustive,polar-dictionary", 100, 250, scenario=small)
    assert dictionary.gain == pytest.approx(polar.gain, abs=1e-5)
    assert (dictionary.pilots, dictionary.flops) == (32, 32 * small.rings * (8 * 32 + 2) - 1)


@pytest.mark.parametrize("spacing", [None, 0.004])
def test_asw_je_finds_a_noiseless_user_on_the_grid(spacing):
    array = nfba.Array(spacing=spacing)
    scenario = on_grid(array, [60, 128, 190], np.linspace(15, 70, 12), (4, 80))
    for score in evaluate("asw-je,asw-je:probes=3", 100, 36, scenario=scenario):
        assert score.angle_nmse == 0
        assert score.range_nmse < 1e-3
        assert score.gain > 0.995


def test_asw_je_gains_from_its_probes():
    plain, probing = evaluate("asw-je,asw-je:probes=3", 10, 1000, jobs=1)
    assert (plain.pilots, probing.pilots) == (256, 259)
    assert probing.gain > plain.gain + 0.02


@pytest.mark.parametrize("elements", [4, 5, 9])
def test_rivals_run_on_tiny_arrays_and_the_whole_half_plane(small, elements):
    scenario = replace(small, array=nfba.Array(elements), sector_deg=(-90, 90))
    methods = "dft,ls,polar-exhaustive,polar-dictionary,asw-je:probes=7"
    for score in evaluate(methods, 30, 1000, scenario=scenario, jobs=1):
        assert score.gain > 0.7


def test_counts_are_the_papers():
    methods = "coarse,fine-paper,ls,polar-exhaustive,asw-je:probes=3"
    coarse, fine, ls, polar, asw = evaluate(methods, 0, 1)
    assert (coarse.flops, ls.flops, polar.flops) == (4359, 523_776, 16_383)
    assert fine.parameters == 81_888
    # The paper's closed form takes the layers' lengths as U/2, U/4 and U/8, not rounded up.
    assert fine.flops == pytest.approx(4359 + 12_658 * 49 + 65_280, rel=0.11)
    assert asw.flops == 6 * 256 - 1 + 3 * (5 * 256 + 694 * 2172 + 7)


def test_the_spiral_has_the_papers_point_and_nested_circles():
    assert round(spiral.W, 4) == 0.6416
    outer, outer_radius = spiral.osculating_circle(spiral.W)
    inner, inner_radius = spiral.osculating_circle(spiral.W + spiral.DELTA)
    assert np.linalg.norm(outer - inner) < outer_radius - inner_radius
    # The centre in the paper's caption is that of a circle with twice the radius of its Lemma 1.
    np.testing.assert_allclose(2 * outer - spiral.point(spiral.W), (0.0072, 1.5154), atol=1e-4)


def test_the_papers_main_claims_hold_in_its_setting():
    methods = "coarse-paper,fine-paper,ls,polar-exhaustive,asw-je:probes=3"
    scores = evaluate(methods, [-10, 10], 1000, jobs=1)
    (_, weak_fine, _, weak_polar, _), (coarse, fine, *rivals) = scores[::2], scores[1::2]
    assert weak_polar.rate_16rf > weak_fine.rate_16rf
    for name in ("gain", "success_rate", "rate", "rate_16rf"):
        assert getattr(fine, name) > max(getattr(other, name) for other in (coarse, *rivals))
    assert fine.range_nmse < rivals[-1].range_nmse / 10

# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

import nfba
import oracle
import users


@pytest.mark.parametrize("elements, ranges", [(256, (4, 80)), (37, (0.5, 9))])
@pytest.mark.parametrize(
    "method, power", [("coarse-paper", 0), ("coarse-paper", 20), ("coarse", 5)]
)
def test_coarse_matches_the_oracle(simd_target, rng, elements, ranges, method, power):
    array = nfba.Array(elements)
    drawn = users.draw(rng, array, power, 12, ranges)
    result = nfba.Aligner(array, method, drawn.link, ranges, (-90, 90)).align(drawn.y)
    gamma = 1 if method == "coarse" else 10 ** (power / 10 - 1.5)
    for i, y in enumerate(drawn.y):
        r = oracle.energy_range(array, drawn.link, y, ranges)
        scores, widths = oracle.window_scores(array, y, r, gamma)
        best = scores.argmax()
        assert result.range_m[i] == pytest.approx(r, rel=1e-4)
        assert (result.window_centre[i], result.window_half_width[i]) == (best, widths[best])
        expected = oracle.steering(array, oracle.dft_thetas(array)[best], r)
        np.testing.assert_allclose(result.weights[i], expected, atol=1e-4)


@pytest.mark.parametrize("power, target", [(0, 0.47), (5, 0.81), (10, 0.86), (20, 0.85)])
def test_coarse_paper_gain(array, rng, power, target):
    drawn = users.draw(rng, array, power, 20_000)
    result = nfba.Aligner(array, "coarse-paper", drawn.link).align(drawn.y)
    assert drawn.gain(result) == pytest.approx(target, abs=0.02)


@pytest.mark.parametrize(
    "power, paper_target, target",
    [(0, 0.76, 0.78), (5, 0.89, 0.94), (10, 0.89, 0.97), (20, 0.85, 0.98)],
)
def test_fine_gains(array, rng, power, paper_target, target):
    drawn = users.draw(rng, array, power, 20_000)
    assert drawn.gain(nfba.Aligner(array, "fine-paper", drawn.link).align(drawn.y)) >= paper_target
    assert drawn.gain(nfba.Aligner(array, "fine", drawn.link).align(drawn.y)) >= target


def test_windows_wrap_at_endfire(array):
    link = nfba.Link(30)
    y = np.zeros(256)
    y[[255, 0, 1]] = 1e-2
    assert (
        nfba.Aligner(array, "coarse", link, sector_deg=(-90, 90), epsilon=0.01)
        .align(y)
        .window_centre
        == 0
    )


def test_coarse_stays_in_the_sector_and_the_papers_does_not(array, rng):
    link = nfba.Link(10)
    y = nfba.simulate.measure(rng, array.channel(0.95, 10), array.dft_codebook(), link)
    assert not nfba.Aligner(array, "coarse", link).align(y).detected
    assert nfba.Aligner(array, "coarse-paper", link).align(y).theta == pytest.approx(0.95, abs=0.01)


@pytest.mark.parametrize("method", ["coarse", "fine"])
def test_part_of_the_codebook_in_any_order(array, rng, method):
    beams = array.dft_codebook()[rng.permutation(np.arange(5, 251))]
    drawn = users.draw(rng, array, 10, 200, codebook=beams)
    assert drawn.gain(nfba.Aligner(array, method, drawn.link, codebook=beams).align(drawn.y)) > 0.84


@pytest.mark.parametrize("spacing", [0.003, 0.004])
def test_range_holds_off_half_wave_spacing(rng, spacing):
    array = nfba.Array(spacing=spacing)
    drawn = users.draw(rng, array, 25, 100)
    result = nfba.Aligner(array, "coarse", drawn.link).align(drawn.y)
    np.testing.assert_allclose(result.range_m, drawn.range_m, rtol=0.06)
    assert drawn.gain(result) > 0.88


def test_an_understated_noise_is_not_a_user(array, rng):
    link = nfba.Link(0)
    y = nfba.simulate.noise(rng, (5000, 256), 10 * link.noise_power)
    assert nfba.Aligner(array, "coarse", link).align(y).detected.mean() <= 0.002

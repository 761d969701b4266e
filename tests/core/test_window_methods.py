# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

import bounds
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


@pytest.mark.parametrize(
    "power, count, target",
    [(0, 14_000, 0.47), (5, 5000, 0.81), (10, 2500, 0.867), (20, 5000, 0.846)],
)
def test_coarse_paper_gain(array, rng, power, count, target):
    drawn = users.draw(rng, array, power, count)
    result = nfba.Aligner(array, "coarse-paper", drawn.link).align(drawn.y)
    bounds.mean_within(drawn.gains(result) - target, 0.007, worse=0.03)


@pytest.mark.parametrize(
    "method, power, count, claim, worse",
    [
        ("fine-paper", 0, 6000, 0.775, 0.745),
        ("fine-paper", 5, 2500, 0.9, 0.88),
        ("fine-paper", 10, 2000, 0.9, 0.885),
        ("fine-paper", 20, 4500, 0.862, 0.84),
        ("fine", 0, 6000, 0.785, 0.755),
        ("fine", 5, 2500, 0.94, 0.92),
        ("fine", 10, 2000, 0.97, 0.96),
        ("fine", 20, 1000, 0.99, 0.985),
    ],
)
def test_fine_gains(array, rng, method, power, count, claim, worse):
    drawn = users.draw(rng, array, power, count)
    result = nfba.Aligner(array, method, drawn.link).align(drawn.y)
    bounds.mean_at_least(drawn.gains(result), claim, worse=worse)


def test_fine_takes_a_weak_users_range_from_its_window(array, rng):
    """`coarse` takes it from the whole sweep, whose noise drowns such a user's energy."""
    drawn = users.draw(rng, array, 0, 600, (30, 50))
    coarse, fine = (
        np.abs(np.log(nfba.Aligner(array, m, drawn.link).align(drawn.y).range_m / drawn.range_m))
        for m in ("coarse", "fine")
    )
    bounds.mean_at_least(coarse - fine, 0.06, worse=0)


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


@pytest.mark.parametrize("method, claim", [("coarse", 0.86), ("fine", 0.97)])
def test_part_of_the_codebook_in_any_order(array, rng, method, claim):
    beams = array.dft_codebook()[rng.permutation(np.arange(5, 251))]
    drawn = users.draw(rng, array, 10, 3000, codebook=beams)
    result = nfba.Aligner(array, method, drawn.link, codebook=beams).align(drawn.y)
    bounds.mean_at_least(drawn.gains(result), claim, worse=claim - 0.04)


@pytest.mark.parametrize("spacing", [0.003, 0.004])
def test_range_holds_off_half_wave_spacing(rng, spacing):
    array = nfba.Array(spacing=spacing)
    drawn = users.draw(rng, array, 25, 400)
    result = nfba.Aligner(array, "coarse", drawn.link).align(drawn.y)
    bounds.share_at_most(np.abs(result.range_m / drawn.range_m - 1) > 0.06, 0.005, worse=0.045)
    bounds.mean_at_least(drawn.gains(result), 0.9, worse=0.87)


def test_a_small_array_detects_by_energy_alone(rng):
    link = nfba.Link(0)
    aligner = nfba.Aligner(nfba.Array(16), "coarse", link, (0.2, 2), false_alarm=0.01)
    y = nfba.simulate.noise(rng, (2000, 16), link.noise_power)
    bounds.share_at_most(aligner.align(y).detected, 0.01, worse=0.03)


def test_an_understated_noise_is_not_a_user(array, rng):
    link = nfba.Link(0)
    y = nfba.simulate.noise(rng, (5000, 256), 10 * link.noise_power)
    bounds.share_at_most(nfba.Aligner(array, "coarse", link).align(y).detected, 0.001, worse=0.0055)

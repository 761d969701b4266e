# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

import bounds
import nfba
import users
from nfba import simulate


def refined_gains(aligner, drawn, rng, detector=lambda y: y):
    def refine(y, h):
        return aligner.refine(
            detector(y), lambda w: detector(simulate.measure(rng, h, w, drawn.link))
        )

    return np.array(
        [nfba.gain(refine(y, h).weights, h) for y, h in zip(drawn.y, drawn.h, strict=True)]
    )


@pytest.mark.parametrize(
    "power, count, claim, worse",
    [(-10, 600, 0.61, 0.48), (-5, 500, 0.9, 0.8), (0, 300, 0.99, 0.956)],
)
def test_gain_with_32_probes(array, rng, power, count, claim, worse):
    """The sweep alone gains 0.41, 0.70 and 0.956."""
    drawn = users.draw(rng, array, power, count)
    gains = refined_gains(nfba.Aligner(array, "ml", drawn.link), drawn, rng)
    bounds.mean_at_least(gains, claim, worse=worse)


def test_probes_help_without_phase(array, rng):
    drawn = users.draw(rng, array, 0, 100)
    gains = refined_gains(nfba.Aligner(array, link=drawn.link), drawn, rng, np.abs)
    bounds.mean_at_least(gains, 0.98, worse=0.88)


@pytest.mark.parametrize("budget, rounds", [(0, []), (3, [1, 1, 1]), (30, [8, 8, 7, 7])])
def test_the_budget_is_spent_in_at_most_four_rounds(rng, budget, rounds):
    array = nfba.Array(64, phase_bits=3)
    drawn = users.draw(rng, array, 10, 1)
    aligner, seen = nfba.Aligner(array), []

    def probe(beams):
        seen.append(len(beams))
        np.testing.assert_allclose(beams, array.quantise(beams), atol=1e-6)
        return simulate.measure(rng, drawn.h[0], beams, drawn.link)

    before = aligner.align(drawn.y[0]).rows()
    aligner.refine(drawn.y[0], probe, budget)
    assert seen == rounds
    assert aligner.align(drawn.y[0]).rows() == before


def test_failed_probes_leave_the_sweeps_answer(array, rng):
    drawn = users.draw(rng, array, 20, 1)
    result = nfba.Aligner(array).refine(drawn.y[0], lambda w: np.full(len(w), np.nan))
    assert result.detected and drawn.gain(result) > 0.98


def test_misuse_is_refused(array, rng):
    y = users.draw(rng, array, 10, 2).y
    aligner = nfba.Aligner(array)
    for name, arguments in [
        ("y", (y, np.abs)),
        ("probe", (y[0], None)),
        ("probe", (y[0], lambda w: w)),
        ("probe", (y[0], lambda w: np.full(len(w), aligner.align(y[1]).theta + 0j))),
        ("budget", (y[0], np.abs, -1)),
    ]:
        with pytest.raises(ValueError, match=f"^{name}"):
            aligner.refine(*arguments)
    with pytest.raises(ValueError, match="^method"):
        nfba.Aligner(array, "coarse", nfba.Link()).refine(y[0], np.abs)


@pytest.mark.parametrize("method", ["ml", "auto"])
def test_power_only_probes_help_a_complex_sweep(array, rng, method):
    drawn = users.draw(rng, array, 0, 300)
    aligner = nfba.Aligner(array, method, drawn.link)
    results = [
        aligner.refine(y, lambda w, h=h: np.abs(simulate.measure(rng, h, w, drawn.link)))
        for y, h in zip(drawn.y, drawn.h, strict=True)
    ]
    gains = nfba.gain([result.weights for result in results], drawn.h)
    bounds.mean_at_least(gains, 0.985, worse=0.956)  # That of the sweep alone.

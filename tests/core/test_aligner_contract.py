# SPDX-License-Identifier: GPL-3.0-or-later
"""What holds for every method."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as stn

import bounds
import nfba
import users

LINK = nfba.Link(10)


@pytest.fixture(params=nfba.METHODS, scope="module")
def aligner(request, array):
    return nfba.Aligner(array, request.param, LINK)


def assert_constant_modulus(result):
    np.testing.assert_allclose(np.abs(result.weights), result.weights.shape[-1] ** -0.5, rtol=1e-5)


def test_a_sweep_gives_the_same_result_alone_or_in_any_batch(aligner, rng):
    y = users.draw(rng, aligner.array, 0, 40).y
    y[::3] = users.scramble(rng, y[::3])
    batch = aligner.align(y)
    assert_constant_modulus(batch)
    assert aligner.align(y[::-1]).rows() == batch.rows()[::-1]
    one = aligner.align(y[7])
    assert one.rows() == batch[7].rows()
    assert type(one.theta) is float and type(one.detected) is bool
    assert one.angle_deg == pytest.approx(np.degrees(np.arcsin(one.theta)))
    np.testing.assert_array_equal(one.weights, batch.weights[7])
    assert aligner.align(y[:0]).weights.shape == (0, 256)


def test_a_batch_does_not_depend_on_the_number_of_threads(aligner, rng):
    y = users.draw(rng, aligner.array, 5, 300).y
    y[::5] = users.scramble(rng, y[::5])
    one, three = (
        nfba.Aligner(aligner.array, aligner.method, LINK, threads=threads).align(y)
        for threads in (1, 3)
    )
    assert three.rows() == one.rows()
    np.testing.assert_array_equal(three.weights, one.weights)


@pytest.mark.parametrize("threads", [0, -1, 1.5, "two"])
def test_a_bad_number_of_threads_is_named(array, threads):
    with pytest.raises(ValueError, match="threads"):
        nfba.Aligner(array, threads=threads)


def test_threads_may_share_an_aligner(aligner, rng):
    y = users.draw(rng, aligner.array, 10, 64).y
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(aligner.align, np.split(y, 8)))
    assert [row for part in parts for row in part.rows()] == aligner.align(y).rows()


def test_every_simd_target_agrees(aligner, rng, simd_target):
    y = users.draw(rng, aligner.array, 25, 100).y
    forced = aligner.align(y)
    nfba.set_simd_target("")
    # Rounding can tip a tie between two beams.
    same = nfba.gain(forced.weights, aligner.align(y).weights) > 0.999
    bounds.share_at_least(same, 0.995, worse=0.87)


@pytest.mark.parametrize("fault", [0, np.nan, np.inf, -np.inf])
def test_an_unusable_sweep_is_not_detected_and_spoils_no_other(aligner, rng, fault):
    y = users.draw(rng, aligner.array, 10, 3, (5, 20)).y
    y[1, 100 if fault else slice(None)] = fault
    result = aligner.align(y)
    assert result.detected.tolist() == [True, False, True]
    assert result.confidence[1] == 0 and np.isnan(result.theta[1])
    assert_constant_modulus(result)


def test_false_alarms_stay_under_the_stated_rate(aligner, rng):
    loose = nfba.Aligner(aligner.array, aligner.method, LINK, false_alarm=0.2)
    result = loose.align(nfba.simulate.noise(rng, (800, 256), LINK.noise_power))
    bounds.share_at_most(result.detected, 0.2, worse=0.3)
    bounds.share_at_least(result.detected, 0.04, worse=0.005)
    bounds.mean_at_most(result.confidence, 0.25, worse=0.3)


@pytest.mark.parametrize(
    "power, claim, worse", [(-5, 0.08, 0.16), (0, 0.08, 0.16), (10, 0.03, 0.06)]
)
def test_confidence_predicts_the_gain(aligner, rng, power, claim, worse):
    drawn = users.draw(rng, aligner.array, power, 700)
    result = nfba.Aligner(aligner.array, aligner.method, drawn.link).align(drawn.y)
    bounds.mean_within(result.confidence - drawn.gains(result), claim, worse=worse)


def test_scrambled_elements_give_no_confident_position(aligner, rng):
    h = users.draw(rng, aligner.array, 10, 100).h
    h = users.scramble(rng, h)
    result = aligner.align(nfba.simulate.measure(rng, h, aligner.codebook, LINK))
    bounds.share_at_most(result.detected & (result.confidence > 0.4), 0.005, worse=0.13)


@given(st.data(), st.sampled_from([4, 5, 8, 21, 64]), st.sampled_from([None, LINK]))
def test_any_numbers_give_a_valid_result(data, elements, link):
    methods = ["ml", "ml-amplitude", "multipath", "auto", "dft"] + ["coarse"] * bool(link)
    aligner = nfba.Aligner(nfba.Array(elements), data.draw(st.sampled_from(methods)), link)
    result = aligner.align(data.draw(stn.arrays(np.complex64, (4, elements))))
    assert_constant_modulus(result)
    assert np.all((result.confidence >= 0) & (result.confidence <= 1))
    assert np.all(np.abs(result.theta[result.detected]) <= 1)
    assert np.all(result.range_m[result.detected] > 0)


@pytest.mark.parametrize(
    "y",
    [
        np.ones(255),
        np.ones((256, 2)),
        np.ones((1, 1, 256)),
        3.0,
        "y",
        None,
        [[1], [1, 2]],
        -np.ones(256),
    ],
)
def test_a_bad_sweep_names_y(array, y):
    with pytest.raises(ValueError, match="^y must"):
        nfba.Aligner(array).align(y)


@pytest.mark.parametrize(
    "name, arguments",
    [
        ("array", {"array": 256}),
        ("method", {"method": "best"}),
        ("link", {"link": 10}),
        ("link", {"method": "coarse"}),
        *[("ranges", {"ranges": v}) for v in ((80, 4), (0, 9), (4, np.inf), 4, (1, 2, 3))],
        *[("sector_deg", {"sector_deg": v}) for v in ((10, -10), (-100, 0), None)],
        *[
            ("codebook", {"codebook": v})
            for v in (np.ones((8, 255)), np.ones((8, 256)), np.eye(256)[:2])
        ],
        ("codebook", {"codebook": np.full((8, 256), np.nan)}),
        ("codebook", {"method": "coarse", "link": LINK, "codebook": np.eye(256)}),
        ("false_alarm", {"false_alarm": 0}),
        ("epsilon", {"epsilon": 1}),
        ("asymmetry_weight", {"asymmetry_weight": -1}),
        ("model", {"model": "fine.safetensors"}),
    ],
)
def test_a_bad_setting_names_the_argument(array, name, arguments):
    with pytest.raises(ValueError, match=f"^{name}"):
        nfba.Aligner(**{"array": array, **arguments})

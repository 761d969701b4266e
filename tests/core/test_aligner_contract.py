# SPDX-License-Identifier: GPL-3.0-or-later
"""What holds for every method."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as stn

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


def test_threads_may_share_an_aligner(aligner, rng):
    y = users.draw(rng, aligner.array, 10, 64).y
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(aligner.align, np.split(y, 8)))
    assert [row for part in parts for row in part.rows()] == aligner.align(y).rows()


def test_every_simd_target_agrees(aligner, rng, simd_target):
    y = users.draw(rng, aligner.array, 25, 10).y
    forced = aligner.align(y)
    nfba.set_simd_target("")
    assert nfba.gain(forced.weights, aligner.align(y).weights).min() > 0.999


@pytest.mark.parametrize("fault", [0, np.nan, np.inf, -np.inf])
def test_an_unusable_sweep_is_not_detected_and_spoils_no_other(aligner, rng, fault):
    y = users.draw(rng, aligner.array, 10, 3, (5, 20)).y
    y[1, 100 if fault else slice(None)] = fault
    result = aligner.align(y)
    assert result.detected.tolist() == [True, False, True]
    assert result.confidence[1] == 0 and np.isnan(result.theta[1])
    assert_constant_modulus(result)


def test_false_alarms_stay_under_the_stated_rate(aligner, rng):
    loose = nfba.Aligner(aligner.array, aligner.method, LINK, false_alarm=0.05)
    result = loose.align(nfba.simulate.noise(rng, (1500, 256), LINK.noise_power))
    assert 0.002 < result.detected.mean() < 0.055
    assert result.confidence.mean() < 0.25


@pytest.mark.parametrize("power", [-5, 0, 10])
def test_confidence_predicts_the_gain(aligner, rng, power):
    drawn = users.draw(rng, aligner.array, power, 600)
    result = nfba.Aligner(aligner.array, aligner.method, drawn.link).align(drawn.y)
    assert result.confidence.mean() == pytest.approx(drawn.gain(result), abs=0.13)


def test_scrambled_elements_give_no_confident_position(aligner, rng):
    h = users.draw(rng, aligner.array, 10, 60).h * users.scramble(rng, np.ones(256))
    result = aligner.align(nfba.simulate.measure(rng, h, aligner.codebook, LINK))
    assert not np.any(result.detected & (result.confidence > 0.4))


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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Several frequencies, or several snapshots, of one user."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bounds
import nfba
import room
import seeds
from nfba import simulate

ARRAY = nfba.Array(32, 28e9)
BAND = np.linspace(24e9, 32e9, 17)


def channel(array, theta, range_m, frequencies=BAND, delay=0.0):
    point = range_m * np.array([theta, 0, np.sqrt(1 - theta**2)])
    seconds = np.linalg.norm(point - array.xyz, axis=1) / array.speed + delay
    return np.exp(-2j * np.pi * np.outer(seconds, frequencies))


@given(st.floats(-0.8, 0.8), st.floats(0.3, 1), st.floats(0, 1e-7), st.booleans())
def test_no_delay_or_common_phase_need_be_known(theta, range_m, delay, scrambled):
    rng = seeds.rng(0)
    h = channel(ARRAY, theta, range_m, delay=delay) * np.exp(7j * scrambled * rng.random(17))
    result = nfba.BandAligner(ARRAY, BAND).align(h + simulate.noise(rng, h.shape, 1e-3))
    assert result.theta == pytest.approx(theta, abs=1e-3)
    assert result.range_m == pytest.approx(range_m, rel=0.03)
    assert nfba.gain(result.weights, h[:, 8]) > 0.99


@pytest.mark.parametrize("frequencies", [[28e9, 24e9], [25e9, 25.3e9, 28e9, 31.1e9], BAND[::-1]])
def test_few_or_uneven_frequencies(frequencies):
    h = channel(ARRAY, 0.6, 0.5, frequencies, 1e-8)
    result = nfba.BandAligner(ARRAY, frequencies).align([h, 0 * h])
    assert result.detected.tolist() == [True, False]
    assert (result.theta[0], result.range_m[0]) == pytest.approx((0.6, 0.5), rel=5e-3)


def test_a_band_settles_grating_lobes(rng):
    array = nfba.Array(32, 28e9, "1lambda")
    thetas = np.linspace(-0.8, 0.8, 9)
    h = np.array([channel(array, theta, 3) for theta in thetas])
    result = nfba.BandAligner(array, BAND).align(h + simulate.noise(rng, h.shape, 0.1))
    assert result.theta == pytest.approx(thetas, abs=2e-3)


def test_noise_is_no_user(rng):
    result = nfba.BandAligner(ARRAY, BAND).align(simulate.noise(rng, (40, 32, 17), 1))
    bounds.share_at_most(result.detected, 0.001, worse=0.17)


def test_the_delay_finds_a_dim_direct_path_in_a_room():
    alone, banded = (room.measure(seeds.rng(16), band, 0.32, users=40) for band in (0, 1e9))
    bounds.share_at_least(banded.miss_m < 0.1, 0.9, worse=0.5)
    bounds.share_at_most(alone.miss_m < 0.1, 0.15, worse=0.6)
    bounds.share_at_most(banded.confidence > banded.gain + 0.1, 0.05, worse=0.42)


@pytest.mark.parametrize(
    ("frequencies", "settings", "cause"),
    [
        ([28e9], {}, "two or more"),
        (BAND / 1e9, {}, "in Hz"),
        (BAND, {"method": "coarse"}, "one frequency"),
        (BAND[1:], {}, "shape"),
    ],
)
def test_refusals(frequencies, settings, cause):
    with pytest.raises(ValueError, match=cause):
        nfba.BandAligner(ARRAY, frequencies, **settings).align(channel(ARRAY, 0, 1))


def test_snapshots_lower_the_noise_and_measure_it(rng):
    h = channel(ARRAY, 0.2, 1)[:, 8]
    snapshots = h * np.exp(7j * rng.random((100, 1))) + simulate.noise(rng, (100, 32), 0.5)
    joined = nfba.combine_snapshots(snapshots)
    assert joined.steady
    assert nfba.gain(h / 32**0.5, joined.values) > 0.995
    assert joined.noise_power == pytest.approx(0.005, rel=0.2)


@pytest.mark.parametrize("count", [2, 4, 50])
@pytest.mark.parametrize("noise", [1e-4, 1e-2, 0.1])
def test_one_users_magnitudes_are_snapshots(rng, count, noise):
    def steady():
        y = ARRAY.dft_codebook().conj() @ ARRAY.steering(rng.uniform(-0.7, 0.7), 1)
        return nfba.combine_snapshots(np.abs(y + simulate.noise(rng, (count, 32), noise))).steady

    bounds.share_at_least([steady() for _ in range(100)], 0.98, worse=0.82)


@pytest.mark.parametrize("count", [2, 3, 4, 6, 10, 200])
def test_several_users_are_no_snapshots(rng, count):
    h = ARRAY.steering(np.linspace(-0.7, 0.7, count), 1) + simulate.noise(rng, (count, 32), 1e-3)
    y = h @ ARRAY.dft_codebook().conj().T
    assert not any(nfba.combine_snapshots(values).steady for values in (h, y, np.abs(y)))

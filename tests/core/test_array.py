# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bounds
import nfba
import oracle

arrays = st.builds(
    lambda elements, pitch: nfba.Array(elements, 3e9, spacing=0.05 * pitch),
    st.integers(4, 300),
    st.floats(0.4, 2),
)


@pytest.mark.parametrize("elements", [4, 5, 37, 256, 4096])
@pytest.mark.parametrize("spacing", [None, 0.004])
def test_waves_match_the_oracle(simd_target, elements, spacing):
    array = nfba.Array(elements, spacing=spacing)
    for theta, r in [(0.0, 4.0), (-0.83, 31.7), (0.6, 25.0), (1.0, 1e3)]:
        for ours, theirs in [(array.steering, oracle.steering), (array.channel, oracle.channel)]:
            np.testing.assert_allclose(
                ours(theta, r), theirs(array, theta, r), rtol=2e-6 * elements + 2e-6
            )


@pytest.mark.parametrize("elements", [4, 37, 256])
def test_dft_codebook_matches_the_oracle_and_is_unitary(simd_target, elements):
    array = nfba.Array(elements)
    beams = array.dft_codebook()
    np.testing.assert_allclose(beams, oracle.dft_codebook(array), atol=1e-5)
    np.testing.assert_allclose(beams @ beams.conj().T, np.eye(elements), atol=3e-5)


def test_theta_is_positive_toward_the_last_element(array):
    h = array.channel(0.3, 1000.0)
    assert np.angle(h[1] / h[0]) == pytest.approx(0.3 * np.pi, abs=1e-2)
    strongest = np.abs(array.dft_codebook().conj() @ h).argmax()
    assert array.dft_thetas[strongest] == pytest.approx(0.3, abs=1 / 256)


@given(arrays, st.floats(-1, 1), st.floats(1, 1e4))
def test_focusing_on_a_user_has_full_gain(array, theta, r):
    assert nfba.gain(array.focus(theta, r), array.channel(theta, r)) == pytest.approx(1, abs=1e-4)


@given(st.integers(1, 8), st.floats(-1, 1), st.floats(1, 100))
def test_quantised_beams_take_the_nearest_step(bits, theta, r):
    array = nfba.Array(33, phase_bits=bits)
    exact, step = array.steering(theta, r), 2 * np.pi / 2**bits
    for beam in (array.focus(theta, r), array.quantise(3 * exact)):
        steps = np.angle(beam) / step
        np.testing.assert_allclose(steps, np.rint(steps), atol=1e-3)
        np.testing.assert_allclose(np.abs(beam), 33**-0.5, rtol=1e-5)
        assert np.abs(np.angle(beam / exact)).max() <= step / 2 + 1e-4


def test_the_near_fields_limits(array):
    assert array.fresnel_distance == pytest.approx(9.56, abs=0.01)
    assert array.rayleigh_distance == pytest.approx(348.1, abs=0.1)


def test_polar_codebook_has_the_papers_rings_and_gain(array, rng):
    polar = nfba.polar_codebook(array)
    assert polar.beams.shape == (4096, 256)
    np.testing.assert_allclose(
        polar.range_m[1:16] * np.arange(1, 16) / (1 - polar.theta[0] ** 2), 60.9, atol=0.02
    )
    h = array.channel(*nfba.simulate.draw_users(rng, 1000))
    best = np.abs(h @ polar.beams.conj().T).max(axis=1) / np.linalg.norm(h, axis=1)
    bounds.mean_within(best - 0.858, 0.005, worse=0.035)


@pytest.mark.parametrize(
    "name, value",
    [
        *[("elements", v) for v in (3, 4097, 8.5, "8", None, True, 10**30)],
        *[("frequency", v) for v in (0, -1, np.nan, np.inf, "28e9", 10**400)],
        *[("spacing", v) for v in (0, -0.1, np.nan, 5.0)],
        *[("speed", v) for v in (0, np.nan)],
        *[("phase_bits", v) for v in (0, 17, 2.5)],
    ],
    ids=lambda value: str(value)[:12],
)
def test_a_bad_array_names_the_argument(name, value):
    with pytest.raises(ValueError, match=name):
        nfba.Array(**{name: value})


@pytest.mark.parametrize("name", ["tx_power_dbm", "noise_dbm"])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e4, "3", None])
def test_a_bad_link_names_the_argument(name, value):
    with pytest.raises(ValueError, match=name):
        nfba.Link(**{name: value})


@pytest.mark.parametrize(
    "theta, r, name", [(1.1, 5, "theta"), (0, 0, "range_m"), (0, np.nan, "range_m")]
)
def test_a_bad_point_names_the_argument(array, theta, r, name):
    with pytest.raises(ValueError, match=name):
        array.steering(theta, r)

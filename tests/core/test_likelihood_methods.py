# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfba
import oracle
import users
from nfba import simulate


@pytest.mark.parametrize(
    "method, linked, power, count, target",
    [
        ("ml", True, -10, 4000, 0.39),
        ("ml", True, -5, 4000, 0.68),
        ("ml", True, 0, 8000, 0.955),
        ("ml", True, 10, 1000, 0.997),
        ("ml", False, 0, 3000, 0.91),
        ("ml", False, 10, 1000, 0.996),
        ("ml-amplitude", True, -5, 1000, 0.50),
        ("ml-amplitude", True, 10, 1000, 0.97),
    ],
)
def test_gain_in_the_papers_setting(array, rng, method, linked, power, count, target):
    drawn = users.draw(rng, array, power, count)
    result = nfba.Aligner(array, method, drawn.link if linked else None).align(drawn.y)
    assert users.reaches(nfba.gain(result.weights, drawn.h), target)


def test_magnitudes_at_0_dbm(array, rng):
    drawn = users.draw(rng, array, 0, 12_000)
    assert drawn.gain(nfba.Aligner(array, "ml-amplitude", drawn.link).align(drawn.y)) >= 0.84


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize("power", [10, 15, 20, 30])
def test_magnitudes_place_a_user_who_sits_on_a_beam(rng, linked, power):
    array, link = nfba.Array(64), nfba.Link(power)
    h = array.channel(rng.choice(array.dft_thetas[6:-6], 400), rng.uniform(8, 20, 400))
    y = np.abs(simulate.measure(rng, h, array.dft_codebook(), link))
    result = nfba.Aligner(array, "ml-amplitude", link if linked else None, (1, 20)).align(y)
    gains = nfba.gain(result.weights, h)
    assert gains.min() > 0.9
    assert result.confidence.mean() == pytest.approx(gains.mean(), abs=0.01)


@given(st.integers(8, 200), st.floats(0.3, 0.55), st.floats(-0.8, 0.8), st.floats(1, 30))
def test_a_clean_sweep_gives_the_exact_point(elements, spacing, theta, apertures):
    array = nfba.Array(elements, 3e8, spacing=spacing, speed=3e8)
    r = apertures * array.aperture
    y = oracle.dft_codebook(array).conj() @ oracle.channel(array, theta, r)
    result = nfba.Aligner(array, "ml", ranges=(r / 2, 50 * r)).align(y)
    assert result.theta == pytest.approx(theta, abs=1e-4)
    assert result.range_m == pytest.approx(r, rel=0.02)


@pytest.mark.parametrize("power", [10, 30])
def test_errors_meet_the_bound_and_the_stated_errors(array, rng, power):
    drawn = users.draw(rng, array, power, 3000, (4, 30))
    result = nfba.Aligner(array, "ml").align(drawn.y)
    bounds = nfba.cramer_rao_bound(array, drawn.theta, drawn.range_m, drawn.link)
    errors = (result.theta - drawn.theta, result.range_m - drawn.range_m)
    for scales in (bounds, (result.theta_std, result.range_std_m)):
        for error, scale in zip(errors, scales, strict=True):
            assert abs(10 * np.log10(np.mean((error / scale) ** 2))) < 1


@pytest.mark.parametrize("elements, power", [(8, 25), (37, 18), (256, 10), (1024, 10)])
@pytest.mark.parametrize("scale", [1, 1e-24, 1e28])
def test_auto_needs_no_level(rng, elements, power, scale):
    array = nfba.Array(elements)
    drawn = users.draw(rng, array, power, 100)
    assert drawn.gain(nfba.Aligner(array).align(drawn.y * scale)) >= 0.99


@pytest.mark.parametrize("elements, power", [(8, 25), (37, 18), (256, 10), (1024, 20)])
@pytest.mark.parametrize("fault", ["random", "drift", "walk", "magnitudes"])
def test_auto_survives_lost_phase(rng, elements, power, fault):
    array = nfba.Array(elements)
    drawn = users.draw(rng, array, power, 200 if elements < 1000 else 30)
    y = {
        "random": users.scramble(rng, drawn.y),
        "drift": drawn.y * np.exp(1j * np.arange(elements)),
        "walk": drawn.y * np.exp(0.5j * rng.standard_normal(drawn.y.shape).cumsum(axis=1)),
        "magnitudes": np.abs(drawn.y),
    }[fault]
    assert drawn.gain(nfba.Aligner(array).align(y)) >= 0.93


def with_reflections(rng, array, count, amplitudes, spread=None):
    """Users with reflections from anywhere, or from within `spread` of their own theta."""
    theta, range_m = simulate.draw_users(rng, count)
    h = array.channel(theta, range_m)
    level = np.linalg.norm(h, axis=1, keepdims=True)
    for amplitude in amplitudes:
        source = simulate.draw_users(rng, count)
        if spread:
            source = theta + rng.uniform(-spread, spread, count), range_m * rng.uniform(1, 2, count)
        h = h + users.scramble(rng, amplitude * level) * array.steering(*source)
    return h


@pytest.mark.parametrize("fault", ["random", "drift"])
def test_auto_does_not_take_lost_phase_for_more_reflections(array, rng, fault):
    h = with_reflections(rng, array, 300, [0.5, 0.3])
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(20))
    y = users.scramble(rng, y) if fault == "random" else y * np.exp(1j * np.arange(256))
    result = nfba.Aligner(array).align(y)
    gains = nfba.gain(result.weights, h)
    assert gains.mean() > 0.75  # The direct path alone gives 0.86.
    assert np.mean((result.confidence > 0.8) & (gains < 0.5)) < 0.05


def test_a_dense_cluster_keeps_its_beam_and_loses_its_confidence_with_the_phase(array, rng):
    h = with_reflections(rng, array, 200, [0.25] * 20, spread=0.05)
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(20))
    aligner = nfba.Aligner(array)
    assert nfba.gain(aligner.align(y).weights, h).mean() > 0.85
    assert np.median(aligner.align(users.scramble(rng, y)).confidence) < 0.6


def test_auto_says_which_method_it_chose(array, rng):
    link = nfba.Link(20)
    one, two = array.channel(0.2, 8), array.channel(-0.5, 14)
    y = simulate.measure(rng, [one, one + two], array.dft_codebook(), link)
    result = nfba.Aligner(array).align([*y, users.scramble(rng, y[0]), np.abs(y[0])])
    assert result.method.tolist() == ["ml", "multipath", "ml-amplitude", "ml-amplitude"]


@pytest.mark.parametrize("method", ["ml", "multipath"])
def test_coherent_methods_refuse_magnitudes(array, rng, method):
    magnitudes = np.abs(users.draw(rng, array, 10, 1).y[0])
    with pytest.raises(ValueError, match="ml-amplitude"):
        nfba.Aligner(array, method).align(magnitudes)
    assert not nfba.Aligner(array, method).align(magnitudes + 0j).detected


def test_multipath_lists_the_paths_and_nears_the_phase_only_limit(array, rng):
    link = nfba.Link(20)
    truth = [(0.3, 9.0), (-0.93, 12.0), (0.33, 20.0)]
    h = sum(array.channel(*path) for path in truth)
    result = nfba.Aligner(array, "multipath").align(
        simulate.measure(rng, h, array.dft_codebook(), link)
    )
    np.testing.assert_allclose([path[:2] for path in result.paths], truth, rtol=0.1)
    assert abs(result.paths[0].amplitude) == pytest.approx(
        10 * np.linalg.norm(array.channel(0.3, 9)), rel=0.02
    )
    assert nfba.gain(result.weights, h) > 0.998 * nfba.gain(array.quantise(h), h)


@pytest.mark.parametrize("method", ["ml", "auto"])
@pytest.mark.parametrize("array", [nfba.Array(), nfba.Array(32, 3.5e9), nfba.Array(101)], ids=str)
def test_a_user_much_nearer_than_the_ranges_is_found(rng, array, method):
    drawn = users.draw(rng, array, -5, 100, (0.5, 3))
    result = nfba.Aligner(array, method, ranges=(4, 80)).align(drawn.y)
    assert np.percentile(nfba.gain(result.weights, drawn.h), 5) > 0.98


def test_clear_data_overrules_a_wrong_link_and_region(array, rng):
    h = array.channel([0.95, 0.1, -0.2], [10, 3.7, 200])
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(40))
    result = nfba.Aligner(array, "ml", nfba.Link(28)).align(y)
    np.testing.assert_allclose(result.range_m, [10, 3.7, 200], rtol=0.05)
    assert nfba.gain(result.weights, h).min() > 0.995


def test_far_field_is_flagged(array, rng):
    h = np.array([array.steering(0.3, np.inf), array.steering(0.3, 20)]) * 1e-3
    result = nfba.Aligner(array).align(simulate.measure(rng, h, array.dft_codebook(), nfba.Link(0)))
    assert result.far_field.tolist() == [True, False]


def test_confidence_sees_element_phase_errors(array, rng):
    h = array.channel(0.2, 10) * np.exp(1j * rng.normal(0, 1, 256))
    result = nfba.Aligner(array).align(
        simulate.measure(rng, h, array.dft_codebook(), nfba.Link(20))
    )
    assert result.confidence == pytest.approx(nfba.gain(result.weights, h), abs=0.05)


@pytest.mark.parametrize(
    "bits, make, target",
    [
        (None, lambda array: nfba.compressive_codebook(array, 64), 0.97),
        (None, lambda array: array.dft_codebook()[12:244], 0.995),
        (2, lambda array: array.dft_codebook(), 0.89),
    ],
)
@pytest.mark.parametrize("method", ["ml", "auto"])
def test_other_codebooks(rng, bits, make, target, method):
    array = nfba.Array(phase_bits=bits)
    drawn = users.draw(rng, array, 10, 150, codebook=make(array))
    assert (
        drawn.gain(nfba.Aligner(array, method, drawn.link, codebook=make(array)).align(drawn.y))
        >= target
    )


def test_the_likelihood_map_peaks_at_the_user(array, rng):
    y = simulate.measure(rng, array.channel(0.25, 8), array.dft_codebook(), nfba.Link(20))
    for sweep in (y, np.abs(y)):
        shares = nfba.Aligner(array).likelihood_map(sweep, [0.2, 0.25, 0.3], [4, 8, 16, 32])
        assert shares.shape == (4, 3) and shares[1, 1] == shares.max() > 0.98


@pytest.mark.parametrize("method, target", [("ml", 0.86), ("multipath", 0.92), ("auto", 0.92)])
def test_street(array, rng, shared_data, method, target):
    h = np.load(shared_data / "street_ula256.npz")["h"]
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(10))
    assert nfba.gain(nfba.Aligner(array, method).align(y).weights, h).mean() >= target


@pytest.mark.parametrize("method", ["ml", "auto"])
def test_measured_loudspeakers(shared_data, method):
    data = np.load(shared_data / "acoustic_ula32.npz")
    array = nfba.Array(32, 5666.67, spacing=0.03, speed=340)
    result = nfba.Aligner(array, method).align(data["h"][3:] @ array.dft_codebook().conj().T)
    assert result.detected.all()
    np.testing.assert_allclose(result.theta, data["theta"][3:], atol=0.01)
    np.testing.assert_allclose(result.range_m, data["range_m"][3:], rtol=0.1)

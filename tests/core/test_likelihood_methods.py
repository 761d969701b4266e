# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bounds
import nfba
import oracle
import users
from nfba import simulate


@pytest.mark.parametrize(
    "method, linked, power, count, claim, worse",
    [
        ("ml", True, -10, 4000, 0.40, 0.35),
        ("ml", True, -5, 4000, 0.69, 0.64),
        ("ml", True, 0, 4000, 0.95, 0.93),
        ("ml", True, 10, 1000, 0.993, 0.987),
        ("ml", False, 0, 3000, 0.94, 0.91),
        ("ml", False, 10, 1000, 0.993, 0.987),
        ("ml-amplitude", True, -5, 1500, 0.525, 0.445),
        ("ml-amplitude", True, 0, 2000, 0.835, 0.795),
        ("ml-amplitude", True, 10, 1000, 0.972, 0.96),
    ],
)
def test_gain_in_the_papers_setting(array, rng, method, linked, power, count, claim, worse):
    drawn = users.draw(rng, array, power, count)
    result = nfba.Aligner(array, method, drawn.link if linked else None).align(drawn.y)
    bounds.mean_at_least(drawn.gains(result), claim, worse=worse)


@pytest.mark.parametrize("linked", [True, False])
@pytest.mark.parametrize("power", [10, 15, 20, 30])
def test_magnitudes_place_a_user_who_sits_on_a_beam(rng, linked, power):
    array, link = nfba.Array(64), nfba.Link(power)
    h = array.channel(rng.choice(array.dft_thetas[6:-6], 400), rng.uniform(8, 20, 400))
    y = np.abs(simulate.measure(rng, h, array.dft_codebook(), link))
    result = nfba.Aligner(array, "ml-amplitude", link if linked else None, (1, 20)).align(y)
    gains = nfba.gain(result.weights, h)
    bounds.share_at_least(gains > 0.9, 0.999, worse=0.97)
    bounds.mean_within(result.confidence - gains, 0.025, worse=0.035)


@pytest.mark.filterwarnings("ignore:.*holes")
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
    least = nfba.cramer_rao_bound(array, drawn.theta, drawn.range_m, drawn.link)
    errors = (result.theta - drawn.theta, result.range_m - drawn.range_m)
    for scales in (least, (result.theta_std, result.range_std_m)):
        for error, scale in zip(errors, scales, strict=True):
            bounds.errors_within_db(error / scale, 0.3, worse=1.5)


@pytest.mark.parametrize("elements, power", [(8, 25), (37, 18), (256, 10), (1024, 10)])
@pytest.mark.parametrize("scale", [1, 1e-24, 1e28])
def test_auto_needs_no_level(rng, elements, power, scale):
    array = nfba.Array(elements)
    drawn = users.draw(rng, array, power, 100)
    bounds.mean_at_least(drawn.gains(nfba.Aligner(array).align(drawn.y * scale)), 0.99, worse=0.98)


@pytest.mark.parametrize("elements, power", [(8, 25), (37, 18), (256, 10), (1024, 20)])
@pytest.mark.parametrize("fault", ["random", "drift", "walk", "magnitudes"])
def test_auto_survives_lost_phase(rng, elements, power, fault):
    array = nfba.Array(elements)
    drawn = users.draw(rng, array, power, 200 if elements < 1000 else 80)
    y = {
        "random": users.scramble(rng, drawn.y),
        "drift": drawn.y * np.exp(1j * np.arange(elements)),
        "walk": drawn.y * np.exp(0.5j * rng.standard_normal(drawn.y.shape).cumsum(axis=1)),
        "magnitudes": np.abs(drawn.y),
    }[fault]
    bounds.mean_at_least(drawn.gains(nfba.Aligner(array).align(y)), 0.95, worse=0.88)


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
    bounds.mean_at_least(gains, 0.8, worse=0.74)  # The direct path alone gives 0.86.
    bounds.share_at_most((result.confidence > 0.8) & (gains < 0.5), 0.03, worse=0.12)


def test_a_dense_cluster_keeps_its_beam_and_loses_its_confidence_with_the_phase(array, rng):
    h = with_reflections(rng, array, 200, [0.25] * 20, spread=0.05)
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(20))
    aligner = nfba.Aligner(array)
    bounds.mean_at_least(nfba.gain(aligner.align(y).weights, h), 0.85, worse=0.8)
    bounds.mean_at_most(aligner.align(users.scramble(rng, y)).confidence, 0.65, worse=0.73)


def repeated(rng, array, h, power, count=40):
    """Sweeps of one channel, each with its own noise."""
    return simulate.measure(rng, np.tile(h, (count, 1)), array.dft_codebook(), nfba.Link(power))


def nearly_always(holds):
    bounds.share_at_least(holds, 0.985, worse=0.72)


def test_auto_says_which_method_it_chose(array, rng):
    one, aligner = repeated(rng, array, array.channel(0.2, 8), 20), nfba.Aligner(array)
    two = repeated(rng, array, array.channel(0.2, 8) + array.channel(-0.5, 14), 20)
    nearly_always(aligner.align(one).method == "ml")
    nearly_always(aligner.align(two).method == "multipath")
    nearly_always(aligner.align(users.scramble(rng, one)).method == "ml-amplitude")
    assert set(aligner.align(np.abs(one)).method) == {"ml-amplitude"}


@pytest.mark.parametrize("method", ["ml", "multipath"])
def test_coherent_methods_refuse_magnitudes(array, rng, method):
    magnitudes = np.abs(users.draw(rng, array, 10, 1).y[0])
    with pytest.raises(ValueError, match="ml-amplitude"):
        nfba.Aligner(array, method).align(magnitudes)
    assert not nfba.Aligner(array, method).align(magnitudes + 0j).detected


def test_multipath_lists_the_paths_and_nears_the_phase_only_limit(array, rng):
    truth = [(0.3, 9.0), (-0.93, 12.0), (0.33, 20.0)]
    h = sum(array.channel(*path) for path in truth)
    result = nfba.Aligner(array, "multipath").align(repeated(rng, array, h, 20))
    listed = [[path[:2] for path in paths] for paths in result.paths]
    nearly_always([len(paths) == 3 and np.allclose(paths, truth, rtol=0.1) for paths in listed])
    sizes = np.abs([paths[0].amplitude for paths in result.paths])
    bounds.mean_within(sizes / np.linalg.norm(10 * array.channel(0.3, 9)) - 1, 0.005, worse=0.02)
    nearly_always(nfba.gain(result.weights, h) > 0.998 * nfba.gain(array.quantise(h), h))


@pytest.mark.parametrize("method", ["ml", "auto"])
@pytest.mark.parametrize("array", [nfba.Array(), nfba.Array(32, 3.5e9), nfba.Array(101)], ids=str)
def test_a_user_much_nearer_than_the_ranges_is_found(rng, array, method):
    drawn = users.draw(rng, array, -5, 100, (0.5, 3))
    result = nfba.Aligner(array, method, ranges=(4, 80)).align(drawn.y)
    bounds.share_at_least(drawn.gains(result) > 0.98, 0.98, worse=0.82)


def test_clear_data_overrules_a_wrong_link_and_region(array, rng):
    h = array.channel([0.95, 0.1, -0.2], [10, 3.7, 200])
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(40))
    result = nfba.Aligner(array, "ml", nfba.Link(28)).align(y)
    np.testing.assert_allclose(result.range_m, [10, 3.7, 200], rtol=0.05)
    assert nfba.gain(result.weights, h).min() > 0.995


@pytest.mark.parametrize("range_m, far", [(np.inf, True), (20, False)])
def test_far_field_is_flagged(array, rng, range_m, far):
    y = repeated(rng, array, 1e-3 * array.steering(0.3, range_m), 0)
    nearly_always(nfba.Aligner(array).align(y).far_field == far)


def test_confidence_sees_element_phase_errors(array, rng):
    h = array.channel(0.2, 10) * np.exp(1j * rng.normal(0, 1, (40, 256)))
    y = simulate.measure(rng, h, array.dft_codebook(), nfba.Link(20))
    result = nfba.Aligner(array).align(y)
    nearly_always(np.abs(result.confidence - nfba.gain(result.weights, h)) < 0.05)


@pytest.mark.parametrize(
    "bits, make, claim",
    [
        (None, lambda array: nfba.compressive_codebook(array, 64), 0.985),
        (None, lambda array: array.dft_codebook()[12:244], 0.993),
        (2, lambda array: array.dft_codebook(), 0.89),
    ],
)
@pytest.mark.parametrize("method", ["ml", "auto"])
def test_other_codebooks(rng, bits, make, claim, method):
    array = nfba.Array(phase_bits=bits)
    drawn = users.draw(rng, array, 10, 300, codebook=make(array))
    result = nfba.Aligner(array, method, drawn.link, codebook=make(array)).align(drawn.y)
    bounds.mean_at_least(drawn.gains(result), claim, worse=claim - 0.02)


def test_the_likelihood_map_peaks_at_the_user(array, rng):
    y = simulate.measure(rng, array.channel(0.25, 8), array.dft_codebook(), nfba.Link(20))
    for sweep in (y, np.abs(y)):
        shares = nfba.Aligner(array).likelihood_map(sweep, [0.2, 0.25, 0.3], [4, 8, 16, 32])
        assert shares.shape == (4, 3) and shares[1, 1] == shares.max() > 0.98


@pytest.mark.parametrize("method, target", [("ml", 0.86), ("multipath", 0.92), ("auto", 0.92)])
def test_street(array, rng, shared_data, method, target):
    """The users are the same in every run, and the noise moves their mean by only 0.001."""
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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels and sweeps that a few point sources do not describe."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import channels
import nfba
import users
from nfba import simulate

NOISE = nfba.Link().noise_power


def noted(result, word):
    return np.array([any(word in note for note in notes) for notes in result.notes])


def sweep(rng, array, change, power, count):
    theta, range_m = simulate.draw_users(rng, count)
    h = change(rng, array.channel(theta, range_m))
    return theta, h, simulate.measure(rng, h, array.dft_codebook(), nfba.Link(power))


@pytest.mark.parametrize(
    "change, power, count, target",
    [
        (channels.phase_errors, 10, 8000, 0.82),
        (channels.phase_errors, 20, 500, 0.965),
        (channels.diffuse, 10, 1500, 0.81),
        (channels.diffuse, 20, 500, 0.88),
        (channels.tiles, 10, 200, 0.97),
        (channels.tiles, 20, 200, 0.99),
    ],
)
def test_the_beam_collects_the_rest_and_knows_its_gain(array, rng, change, power, count, target):
    theta, h, y = sweep(rng, array, change, power, count)
    result = nfba.Aligner(array).align(y, NOISE)
    gains = nfba.gain(result.weights, h)
    assert gains.mean() >= target
    assert np.abs(result.confidence - gains).mean() <= 0.05
    assert result.explained.mean() < 0.55 and noted(result, "scatter").mean() > 0.9
    assert np.mean(np.abs(result.theta - theta) > 3 * result.theta_std) < 0.05


@pytest.mark.parametrize("count", [3, 5, 7])
def test_tiles_that_do_not_divide_the_array(array, rng, count):
    _, h, y = sweep(rng, array, lambda rng, h: channels.tiles(rng, h, count), 20, 100)
    result = nfba.Aligner(array).align(y, NOISE)
    assert nfba.gain(result.weights, h).mean() > 0.96


def test_ml_keeps_one_path_and_says_what_it_misses(array, rng):
    _, h, y = sweep(rng, array, channels.diffuse, 20, 200)
    result = nfba.Aligner(array, "ml").align(y, NOISE)
    assert nfba.gain(result.weights, array.focus(result.theta, result.range_m)).min() > 0.999
    assert set(result.path_count) == {1}
    np.testing.assert_allclose(result.confidence, nfba.gain(result.weights, h), atol=0.05)


@pytest.mark.parametrize(
    "make",
    [
        lambda array: nfba.Array(64, phase_bits=4).dft_codebook(),
        lambda array: array.steering(np.linspace(-1, 1, 160), np.inf),
        lambda array: nfba.compressive_codebook(array, 128, (-90, 90)),
        lambda array: np.eye(64),
    ],
    ids=["rounded", "oversampled", "random", "elements"],
)
def test_any_codebook_collects_the_rest(rng, make):
    array = nfba.Array(64)
    h = channels.phase_errors(rng, array.steering(rng.uniform(-0.8, 0.8, 50), 3))
    y = h @ make(array).conj().T
    result = nfba.Aligner(array, codebook=make(array)).align(
        y + simulate.noise(rng, y.shape, 1e-4), 1e-4
    )
    assert nfba.gain(result.weights, h).min() > 0.98 and result.confidence.min() > 0.95


def test_a_short_sweep_knows_that_it_misses_most_of_the_rest(array, rng):
    beams = nfba.compressive_codebook(array, 64)
    h = channels.diffuse(rng, array.channel(*simulate.draw_users(rng, 100)))
    y = simulate.measure(rng, h, beams, nfba.Link(30))
    result = nfba.Aligner(array, codebook=beams).align(y, NOISE)
    assert result.confidence.mean() == pytest.approx(nfba.gain(result.weights, h).mean(), abs=0.05)


@pytest.mark.parametrize("error_db", [-0.3, 0, 3])
def test_a_known_noise_costs_a_clean_user_nothing(array, rng, error_db):
    drawn = users.draw(rng, array, 10, 1000)
    result = nfba.Aligner(array).align(drawn.y, NOISE * 10 ** (error_db / 10))
    assert drawn.gain(result) > 0.995
    assert np.mean([not notes for notes in result.notes]) > 0.85 and result.explained.mean() > 0.95


def test_an_unknown_noise_leaves_some_doubt(array, rng):
    y = users.draw(rng, array, 10, 200, (40, 80)).y
    known, unknown = (nfba.Aligner(array).align(y, noise).confidence for noise in (NOISE, None))
    assert 0.01 < np.mean(known - unknown) < 0.06


def test_unchecked_wiring_keeps_the_beam_and_loses_the_confidence(array, rng):
    _, h, y = sweep(rng, array, channels.turned, 25, 30)
    checked, unchecked = (nfba.Aligner(array).align(y, NOISE, unchecked=u) for u in (False, True))
    assert checked.detected.all() and checked.confidence.min() > 0.95
    assert nfba.gain(unchecked.weights, h).min() > 0.95 and unchecked.confidence.max() < 0.4
    assert noted(unchecked, "calibrate").all() and checked.explained.max() < 0.15


@pytest.mark.parametrize("method", ["ml", "multipath", "auto"])
def test_a_partly_blocked_array(array, rng, method):
    theta, h, y = sweep(rng, array, channels.blocked, 20, 200)
    result = nfba.Aligner(array, method).align(y)
    gains = nfba.gain(result.weights, h)
    assert np.mean(nfba.gain(array.quantise(h), h) - gains) < 0.01
    assert np.abs(result.confidence - gains).mean() < 0.02
    assert noted(result, "uneven").mean() > 0.9 and result.explained.mean() > 0.9
    assert np.mean(np.abs(result.theta - theta) > 3 * result.theta_std) < 0.06


@pytest.mark.parametrize("method", ["ml", "multipath", "auto"])
def test_a_near_user_who_lights_only_one_end(rng, method):
    array = nfba.Array(64, 2.6e9, spacing=0.07)
    theta, range_m = rng.uniform(0.5, 0.8, 60) * rng.choice([-1, 1], 60), rng.uniform(1.6, 3, 60)
    light = np.exp(-(((array.positions - 2 * np.sign(theta)[:, None]) / 0.9) ** 2))
    h = array.steering(theta, range_m) * light
    beams = nfba.orthogonal_codebook(array)
    y = h @ beams.conj().T + simulate.noise(rng, h.shape, 2e-4)
    result = nfba.Aligner(array, method, codebook=beams).align(y)
    shortfall = nfba.gain(array.focus(theta, range_m), h) - nfba.gain(result.weights, h)
    assert np.percentile(shortfall, 95) < 0.02
    assert np.median(np.abs(result.theta - theta)) < 0.02


@pytest.mark.parametrize("method", ["ml", "multipath", "auto"])
@pytest.mark.parametrize(
    "fault, word, target",
    [(channels.outlier, "outlier", 0.95), (channels.static_term, "static", 0.98)],
)
def test_faults_in_complex_values(array, rng, method, fault, word, target):
    drawn = users.draw(rng, array, 10, 300)
    result = nfba.Aligner(array, method).align(fault(rng, drawn.y))
    assert drawn.gain(result) >= target and noted(result, word).mean() > 0.95


def test_several_faults_at_once(array, rng):
    drawn = users.draw(rng, array, 15, 100)
    y = channels.outlier(rng, channels.outlier(rng, drawn.y)) + 1e-3
    assert drawn.gain(nfba.Aligner(array).align(y)) > 0.97


@pytest.mark.parametrize(
    "fault, target",
    [
        (channels.outlier, 0.95),
        (lambda rng, y: np.sqrt(np.abs(y) ** 2 + 25 * NOISE), 0.96),
        (channels.static_term, 0.73),
    ],
    ids=["outlier", "floor", "offset"],
)
def test_faults_in_magnitudes(array, rng, fault, target):
    drawn = users.draw(rng, array, 10, 200)
    assert drawn.gain(nfba.Aligner(array).align(np.abs(fault(rng, drawn.y)))) >= target


@pytest.mark.parametrize("elements", [8, 64, 256])
@pytest.mark.parametrize("detector", [np.asarray, np.abs])
def test_a_far_user_on_a_beam_is_no_outlier(rng, elements, detector):
    array = nfba.Array(elements)
    h = array.steering(np.tile(array.dft_thetas[1 : -1 : elements // 8], 5), np.inf)
    y = h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 1e-4)
    result = nfba.Aligner(array, sector_deg=(-90, 90)).align(detector(y))
    assert nfba.gain(result.weights, h).min() > 0.97 and not noted(result, "outlier").any()


def test_a_wave_that_curves_the_wrong_way(array, rng):
    drawn = users.draw(rng, array, 10, 200, (4, 30))
    warned = nfba.Aligner(array).align(drawn.y.conj())
    assert noted(warned, "conjugate").all() and warned.confidence.max() <= 0.5
    assert np.median(np.abs(warned.range_m / drawn.range_m - 1)) < 0.05
    told = nfba.Aligner(array, conjugate=True).align(drawn.y.conj())
    assert told.rows() == nfba.Aligner(array).align(drawn.y).rows()
    assert not noted(told, "conjugate").any()


def test_an_inverted_receiver_shows_in_any_codebook(array, rng):
    beams = nfba.compressive_codebook(array, 64)
    drawn = users.draw(rng, array, 20, 30, codebook=beams)
    result = nfba.Aligner(array, codebook=beams).align(drawn.y.conj())
    assert noted(result, "conjugate").all() and result.confidence.max() <= 0.5


@pytest.mark.parametrize("elements, wrong", [(16, 0.15), (32, 0.02), (64, 0.02)])
def test_two_far_paths_are_not_one_near_user(rng, elements, wrong):
    array, angle = nfba.Array(elements, 60e9), rng.uniform(-40, 30, 200)
    first, second = (array.steering(np.sin(np.radians(a)), np.inf) for a in (angle, angle + 13))
    h = first + channels.turned(rng, rng.uniform(0.6, 1, (200, 1))) * second
    h *= 1 + simulate.noise(rng, h.shape, 0.03)
    y = h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 1e-3)
    result = nfba.Aligner(array).align(np.abs(y))
    assert np.mean((result.range_m < 1) & (result.range_std_m < result.range_m / 3)) <= 0.02
    assert np.mean((result.confidence > 0.8) & (nfba.gain(result.weights, h) < 0.6)) <= wrong


def test_one_near_user_is_not_two_far_paths(rng):
    array = nfba.Array(32, 60e9)
    h = array.steering(rng.uniform(-0.6, 0.6, 200), array.aperture * rng.uniform(2, 6, 200))
    y = h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 3e-4)
    assert nfba.gain(nfba.Aligner(array).align(np.abs(y)).weights, h).mean() > 0.98


def small_array(rng, errors):
    array = nfba.Array(9, 60e9)
    h = array.steering(rng.uniform(-0.7, 0.7, 500), np.inf)
    return array, h * (1 + simulate.noise(rng, h.shape, errors))


@pytest.mark.parametrize("detector", [np.asarray, np.abs])
def test_a_known_noise_decides_detection_on_a_small_array(rng, detector):
    array, h = small_array(rng, 0.3)
    aligner, noise = nfba.Aligner(array), simulate.noise(rng, h.shape, 0.01)
    assert (
        aligner.align(detector(h @ aligner.codebook.conj().T + noise), 0.01).detected.mean() > 0.99
    )
    loose = nfba.Aligner(array, false_alarm=0.05)
    assert loose.align(detector(simulate.noise(rng, (2000, 9), 0.01)), 0.01).detected.mean() < 0.05


@pytest.mark.parametrize("errors", [0.03, 0.1, 0.3])
def test_a_few_random_beams_do_as_well_as_plain_correlation(rng, errors):
    array, h = small_array(rng, errors)
    beams = np.exp(0.5j * np.pi * rng.integers(4, size=(12, 9))) / 3
    y = np.abs(h @ beams.conj().T + simulate.noise(rng, (len(h), 12), 1e-3))
    grid = array.steering(np.linspace(-0.87, 0.87, 200), np.inf)
    patterns = np.abs(grid @ beams.conj().T)
    plain = grid[(y @ patterns.T / np.linalg.norm(patterns, axis=1)).argmax(axis=1)]
    ours = nfba.Aligner(array, codebook=beams).align(y).weights
    assert nfba.gain(ours, h).mean() > nfba.gain(plain, h).mean() - 0.01


@pytest.mark.parametrize("detector", [np.asarray, np.abs])
def test_standard_errors_reach_to_the_grating_lobes(rng, detector):
    array = nfba.Array(64, spacing=0.0075)
    beams = nfba.orthogonal_codebook(array)
    drawn = users.draw(rng, array, 15, 300, (1, 10), beams)
    result = nfba.Aligner(array, codebook=beams).align(detector(drawn.y))
    aliased = np.abs(result.theta - drawn.theta) > 0.3
    assert aliased.any() and noted(result, "grating")[aliased].mean() > 0.9
    assert np.mean(np.abs(result.theta - drawn.theta) > 4 * result.theta_std) < 0.05
    assert not noted(result, "grating")[np.abs(drawn.theta) < 0.4].any()


@given(st.integers(4, 80), st.floats(0.2, 3))
def test_the_orthogonal_codebook_is_orthogonal(elements, wavelengths):
    beams = nfba.orthogonal_codebook(nfba.Array(elements, 3e8, wavelengths, 3e8))
    np.testing.assert_allclose(beams @ beams.conj().T, np.eye(elements), atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("elements", "n"), [(32, 3000), (64, 2000), (256, 500)])
@pytest.mark.parametrize(("detector", "most"), [(np.asarray, 0.005), (np.abs, 0.025)])
def test_a_user_outside_the_swept_sector_is_in_doubt(rng, elements, n, detector, most):
    array = nfba.Array(elements)
    beams = nfba.SweepPlan(array, sector_deg=(-30, 30)).matrix
    aligner = nfba.Aligner(array, codebook=beams)

    def align(least_deg, most_deg):
        angle = rng.choice([-1, 1], n) * rng.uniform(least_deg, most_deg, n)
        h = array.steering(np.sin(np.radians(angle)), rng.uniform(4, 80, n) * elements / 256)
        h = h * 10 ** (rng.uniform(25, 50, (n, 1)) / 20)
        result = aligner.align(detector(simulate.measure(rng, h, beams, nfba.Link(0, 0))))
        return result, nfba.gain(result.weights, h)

    outside, gains = align(32, 58)
    # A strong user on the first unswept beam leaves the same trace as a weak one on the last.
    assert np.mean(outside.detected & (outside.confidence > 0.8) & (gains < 0.7)) <= most
    assert noted(outside, "no beam swept").any()
    inside, _ = align(0, 28)
    assert not noted(inside, "no beam swept").any()


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(("widths", "doubted"), [(-0.7, False), (0.1, False), (0.5, True)])
def test_a_user_past_a_planes_last_beam_is_in_doubt(rng, axis, widths, doubted):
    array, width = nfba.Array.planar(16, 16), 2 / 16
    steps = np.arange(-2, 3) * 1.3 * width
    theta, theta_y = (each.ravel() for each in np.meshgrid(steps, steps))
    beams = array.steering(theta, np.inf, theta_y)
    where = np.roll([steps[-1] + widths * width, 0.4 * width], axis)
    y = simulate.measure(rng, array.steering(where[0], 1, where[1])[None], beams, nfba.Link(45, 0))
    result = nfba.Aligner(array, codebook=beams).align(y)
    assert noted(result, "no beam swept")[0] == doubted
    assert (result.confidence[0] <= 0.5) == doubted


@pytest.mark.filterwarnings("error")
def test_holes_in_the_dft_beams_are_warned_of(rng):
    array = nfba.Array(64, 3e9, spacing=0.1)
    with pytest.warns(UserWarning, match="holes.*orthogonal_codebook"):
        nfba.Aligner(array)
    beams = nfba.orthogonal_codebook(array)
    drawn = users.draw(rng, array, -5, 100, (10, 80), beams)
    assert drawn.gain(nfba.Aligner(array, codebook=beams).align(drawn.y)) > 0.99


@pytest.mark.parametrize("noise", [-1, np.inf, 1j, "1", [1, 1, 1], [[1, 1]]])
def test_a_bad_noise_power_is_named(array, noise):
    with pytest.raises(ValueError, match="^noise_power"):
        nfba.Aligner(array).align(np.ones((2, 256)), noise)


def test_each_sweep_may_have_its_own_noise(array, rng):
    _, _, y = sweep(rng, array, channels.diffuse, 20, 3)
    aligner, noises = nfba.Aligner(array), [NOISE, np.nan, 0]
    alone = [aligner.align(y[0], NOISE), aligner.align(y[1]), aligner.align(y[2])]
    assert aligner.align(y, noises).rows() == [result.rows()[0] for result in alone]


@pytest.mark.filterwarnings("ignore:.*holes")
def test_measured_horn_cuts(rng, shared_data):
    shortfalls, excesses = [], []
    for array, h in channels.horn_cuts(shared_data):
        y = h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 1e-4)
        result = nfba.Aligner(array).align(y, 1e-4)
        gains = nfba.gain(result.weights, h)
        shortfalls.append(nfba.gain(array.quantise(h), h) - gains)
        excesses.append(result.confidence - gains)
    assert np.mean(shortfalls) <= 0.01 and np.percentile(excesses, 95) <= 0.15


def test_street_magnitudes_are_seldom_confident_and_wrong(array, rng, shared_data):
    h = np.tile(np.load(shared_data / "street_ula256.npz")["h"], (10, 1))
    y = np.abs(simulate.measure(rng, h, array.dft_codebook(), nfba.Link(10)))
    result = nfba.Aligner(array).align(y)
    gains = nfba.gain(result.weights, h)
    assert gains.mean() >= 0.79 and np.mean((result.confidence > 0.8) & (gains < 0.6)) <= 0.04

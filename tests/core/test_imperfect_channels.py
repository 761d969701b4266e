# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels and sweeps that a few point sources do not describe."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import bounds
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


def strays(result, theta, errors=3):
    """Whether each angle is off by more than so many of its stated errors."""
    return np.abs(result.theta - theta) > errors * result.theta_std


@pytest.mark.parametrize(
    "change, power, count, claim, worse",
    [
        (channels.phase_errors, 10, 1200, 0.82, 0.78),
        (channels.phase_errors, 20, 400, 0.965, 0.95),
        (channels.diffuse, 10, 600, 0.81, 0.785),
        (channels.diffuse, 20, 400, 0.88, 0.87),
        (channels.tiles, 10, 400, 0.98, 0.955),
        (channels.tiles, 20, 400, 0.993, 0.985),
    ],
)
def test_the_beam_collects_the_rest_and_knows_its_gain(
    array, rng, change, power, count, claim, worse
):
    theta, h, y = sweep(rng, array, change, power, count)
    result = nfba.Aligner(array).align(y, NOISE)
    gains = nfba.gain(result.weights, h)
    bounds.mean_at_least(gains, claim, worse=worse)
    bounds.mean_at_most(np.abs(result.confidence - gains), 0.05, worse=0.07)
    bounds.mean_at_most(result.explained, 0.55, worse=0.6)
    bounds.share_at_least(noted(result, "scatter"), 0.96, worse=0.87)
    bounds.share_at_most(strays(result, theta), 0.035, worse=0.12)


@pytest.mark.parametrize("count", [3, 5, 7])
def test_tiles_that_do_not_divide_the_array(array, rng, count):
    _, h, y = sweep(rng, array, lambda rng, h: channels.tiles(rng, h, count), 20, 100)
    result = nfba.Aligner(array).align(y, NOISE)
    bounds.mean_at_least(nfba.gain(result.weights, h), 0.98, worse=0.95)


def test_ml_keeps_one_path_and_says_what_it_misses(array, rng):
    _, h, y = sweep(rng, array, channels.diffuse, 20, 200)
    result = nfba.Aligner(array, "ml").align(y, NOISE)
    focused = nfba.gain(result.weights, array.focus(result.theta, result.range_m)) > 0.999
    bounds.share_at_least(focused & (result.path_count == 1), 0.998, worse=0.94)
    off = np.abs(result.confidence - nfba.gain(result.weights, h))
    bounds.share_at_most(off > 0.05, 0.005, worse=0.07)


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
    h = channels.phase_errors(rng, array.steering(rng.uniform(-0.8, 0.8, 150), 3))
    y = h @ make(array).conj().T
    result = nfba.Aligner(array, codebook=make(array)).align(
        y + simulate.noise(rng, y.shape, 1e-4), 1e-4
    )
    bounds.share_at_least(nfba.gain(result.weights, h) > 0.98, 0.98, worse=0.86)
    bounds.share_at_least(result.confidence > 0.95, 0.96, worse=0.8)


def test_a_short_sweep_knows_that_it_misses_most_of_the_rest(array, rng):
    beams = nfba.compressive_codebook(array, 64)
    h = channels.diffuse(rng, array.channel(*simulate.draw_users(rng, 160)))
    y = simulate.measure(rng, h, beams, nfba.Link(30))
    result = nfba.Aligner(array, codebook=beams).align(y, NOISE)
    bounds.mean_within(result.confidence - nfba.gain(result.weights, h), 0.05, worse=0.09)


@pytest.mark.parametrize("error_db", [-0.3, 0, 3])
def test_a_known_noise_costs_a_clean_user_nothing(array, rng, error_db):
    drawn = users.draw(rng, array, 10, 1000)
    result = nfba.Aligner(array).align(drawn.y, NOISE * 10 ** (error_db / 10))
    bounds.mean_at_least(drawn.gains(result), 0.993, worse=0.985)
    bounds.share_at_least([not notes for notes in result.notes], 0.85, worse=0.75)
    bounds.mean_at_least(result.explained, 0.95, worse=0.92)


def test_an_unknown_noise_leaves_some_doubt(array, rng):
    y = users.draw(rng, array, 10, 200, (40, 80)).y
    known, unknown = (nfba.Aligner(array).align(y, noise).confidence for noise in (NOISE, None))
    bounds.mean_at_least(known - unknown, 0.01, worse=0)
    bounds.mean_at_most(known - unknown, 0.06, worse=0.08)


def test_unchecked_wiring_keeps_the_beam_and_loses_the_confidence(array, rng):
    _, h, y = sweep(rng, array, channels.turned, 25, 100)
    checked, unchecked = (nfba.Aligner(array).align(y, NOISE, unchecked=u) for u in (False, True))
    for holds in (
        checked.detected & (checked.confidence > 0.95) & (checked.explained < 0.15),
        nfba.gain(unchecked.weights, h) > 0.95,
        noted(unchecked, "calibrate") & (unchecked.confidence < 0.4),
    ):
        bounds.share_at_least(holds, 0.998, worse=0.89)


@pytest.mark.parametrize("method", ["ml", "multipath", "auto"])
def test_a_partly_blocked_array(array, rng, method):
    theta, h, y = sweep(rng, array, channels.blocked, 20, 200)
    result = nfba.Aligner(array, method).align(y)
    gains = nfba.gain(result.weights, h)
    bounds.mean_at_most(nfba.gain(array.quantise(h), h) - gains, 0.01, worse=0.02)
    bounds.mean_at_most(np.abs(result.confidence - gains), 0.025, worse=0.04)
    bounds.share_at_least(noted(result, "uneven"), 0.95, worse=0.8)
    bounds.mean_at_least(result.explained, 0.9, worse=0.85)
    bounds.share_at_most(strays(result, theta), 0.03, worse=0.15)


@pytest.mark.parametrize("method", ["ml", "multipath", "auto"])
def test_a_near_user_who_lights_only_one_end(rng, method):
    array = nfba.Array(64, 2.6e9, spacing=0.07)
    theta, range_m = rng.uniform((0.5, 1.6), (0.8, 3), (200, 2)).T
    theta *= rng.choice([-1, 1], 200)
    light = np.exp(-(((array.positions - 2 * np.sign(theta)[:, None]) / 0.9) ** 2))
    h = array.steering(theta, range_m) * light
    beams = nfba.orthogonal_codebook(array)
    y = h @ beams.conj().T + simulate.noise(rng, h.shape, 2e-4)
    result = nfba.Aligner(array, method, codebook=beams).align(y)
    shortfall = nfba.gain(array.focus(theta, range_m), h) - nfba.gain(result.weights, h)
    bounds.share_at_most(shortfall > 0.02, 0.05, worse=0.2)
    bounds.share_at_least(np.abs(result.theta - theta) < 0.02, 0.95, worse=0.8)


@pytest.mark.parametrize("method", ["ml", "multipath", "auto"])
@pytest.mark.parametrize(
    "fault, word", [(channels.outlier, "outlier"), (channels.static_term, "static")]
)
def test_faults_in_complex_values(array, rng, method, fault, word):
    drawn = users.draw(rng, array, 10, 300)
    result = nfba.Aligner(array, method).align(fault(rng, drawn.y))
    bounds.mean_at_least(drawn.gains(result), 0.985, worse=0.96)
    bounds.share_at_least(noted(result, word), 0.95, worse=0.84)


def test_several_faults_at_once(array, rng):
    drawn = users.draw(rng, array, 15, 300)
    y = channels.outlier(rng, channels.outlier(rng, drawn.y)) + 1e-3
    bounds.mean_at_least(drawn.gains(nfba.Aligner(array).align(y)), 0.985, worse=0.95)


@pytest.mark.parametrize(
    "fault, claim, worse",
    [
        (channels.outlier, 0.95, 0.91),
        (lambda rng, y: np.sqrt(np.abs(y) ** 2 + 25 * NOISE), 0.96, 0.93),
        (channels.static_term, 0.76, 0.65),
    ],
    ids=["outlier", "floor", "offset"],
)
def test_faults_in_magnitudes(array, rng, fault, claim, worse):
    drawn = users.draw(rng, array, 10, 400)
    result = nfba.Aligner(array).align(np.abs(fault(rng, drawn.y)))
    bounds.mean_at_least(drawn.gains(result), claim, worse=worse)


@pytest.mark.parametrize("elements", [8, 64, 256])
@pytest.mark.parametrize("detector", [np.asarray, np.abs])
def test_a_far_user_on_a_beam_is_no_outlier(rng, elements, detector):
    array = nfba.Array(elements)
    h = array.steering(np.resize(array.dft_thetas[1 : -1 : elements // 8], 100), np.inf)
    y = h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 1e-4)
    result = nfba.Aligner(array, sector_deg=(-90, 90)).align(detector(y))
    kept = (nfba.gain(result.weights, h) > 0.97) & ~noted(result, "outlier")
    bounds.share_at_least(kept, 0.998, worse=0.89)


def test_a_wave_that_curves_the_wrong_way(array, rng):
    drawn = users.draw(rng, array, 10, 200, (4, 30))
    warned = nfba.Aligner(array).align(drawn.y.conj())
    bounds.share_at_least(noted(warned, "conjugate"), 0.998, worse=0.94)
    assert warned.confidence[noted(warned, "conjugate")].max() <= 0.5
    bounds.share_at_least(np.abs(warned.range_m / drawn.range_m - 1) < 0.05, 0.9, worse=0.72)
    told = nfba.Aligner(array, conjugate=True).align(drawn.y.conj())
    assert told.rows() == nfba.Aligner(array).align(drawn.y).rows()
    bounds.share_at_most(noted(told, "conjugate"), 0.001, worse=0.05)


def test_an_inverted_receiver_shows_in_any_codebook(array, rng):
    beams = nfba.compressive_codebook(array, 64)
    drawn = users.draw(rng, array, 20, 100, codebook=beams)
    result = nfba.Aligner(array, codebook=beams).align(drawn.y.conj())
    doubted = noted(result, "conjugate") & (result.confidence <= 0.5)
    bounds.share_at_least(doubted, 0.998, worse=0.89)


@pytest.mark.parametrize(
    "elements, wrong, worse", [(16, 0.15, 0.3), (32, 0.02, 0.1), (64, 0.02, 0.1)]
)
def test_two_far_paths_are_not_one_near_user(rng, elements, wrong, worse):
    array, angle = nfba.Array(elements, 60e9), rng.uniform(-40, 30, 300)
    first, second = (array.steering(np.sin(np.radians(a)), np.inf) for a in (angle, angle + 13))
    h = first + channels.turned(rng, rng.uniform(0.6, 1, (300, 1))) * second
    h *= 1 + simulate.noise(rng, h.shape, 0.03)
    y = h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 1e-3)
    result = nfba.Aligner(array).align(np.abs(y))
    near = (result.range_m < 1) & (result.range_std_m < result.range_m / 3)
    bounds.share_at_most(near, 0.02, worse=0.1)
    misled = (result.confidence > 0.8) & (nfba.gain(result.weights, h) < 0.6)
    bounds.share_at_most(misled, wrong, worse=worse)


def test_one_near_user_is_not_two_far_paths(rng):
    array = nfba.Array(32, 60e9)
    h = array.steering(rng.uniform(-0.6, 0.6, 200), array.aperture * rng.uniform(2, 6, 200))
    y = h @ array.dft_codebook().conj().T + simulate.noise(rng, h.shape, 3e-4)
    gains = nfba.gain(nfba.Aligner(array).align(np.abs(y)).weights, h)
    bounds.mean_at_least(gains, 0.98, worse=0.95)


def small_array(rng, errors):
    array = nfba.Array(9, 60e9)
    h = array.steering(rng.uniform(-0.7, 0.7, 500), np.inf)
    return array, h * (1 + simulate.noise(rng, h.shape, errors))


@pytest.mark.parametrize("detector", [np.asarray, np.abs])
def test_a_known_noise_decides_detection_on_a_small_array(rng, detector):
    array, h = small_array(rng, 0.3)
    aligner, noise = nfba.Aligner(array), simulate.noise(rng, h.shape, 0.01)
    heard = aligner.align(detector(h @ aligner.codebook.conj().T + noise), 0.01)
    bounds.share_at_least(heard.detected, 0.995, worse=0.96)
    loose = nfba.Aligner(array, false_alarm=0.05)
    alarms = loose.align(detector(simulate.noise(rng, (1000, 9), 0.01)), 0.01).detected
    bounds.share_at_most(alarms, 0.05, worse=0.1)


@pytest.mark.parametrize("errors", [0.03, 0.1, 0.3])
def test_a_few_random_beams_do_as_well_as_plain_correlation(rng, errors):
    array, h = small_array(rng, errors)
    beams = np.exp(0.5j * np.pi * rng.integers(4, size=(12, 9))) / 3
    y = np.abs(h @ beams.conj().T + simulate.noise(rng, (len(h), 12), 1e-3))
    grid = array.steering(np.linspace(-0.87, 0.87, 200), np.inf)
    patterns = np.abs(grid @ beams.conj().T)
    plain = grid[(y @ patterns.T / np.linalg.norm(patterns, axis=1)).argmax(axis=1)]
    ours = nfba.Aligner(array, codebook=beams).align(y).weights
    bounds.mean_at_least(nfba.gain(ours, h) - nfba.gain(plain, h), -0.01, worse=-0.06)


@pytest.mark.parametrize("detector", [np.asarray, np.abs])
def test_standard_errors_reach_to_the_grating_lobes(rng, detector):
    array = nfba.Array(64, spacing=0.0075)
    beams = nfba.orthogonal_codebook(array)
    drawn = users.draw(rng, array, 15, 600, (1, 10), beams)
    result = nfba.Aligner(array, codebook=beams).align(detector(drawn.y))
    aliased = np.abs(result.theta - drawn.theta) > 0.3
    bounds.share_at_least(noted(result, "grating")[aliased], 0.97, worse=0.55)
    bounds.share_at_most(strays(result, drawn.theta, 4), 0.05, worse=0.12)
    bounds.share_at_most(noted(result, "grating")[np.abs(drawn.theta) < 0.4], 0.001, worse=0.06)


@given(st.integers(4, 80), st.floats(0.2, 3))
def test_the_orthogonal_codebook_is_orthogonal(elements, wavelengths):
    beams = nfba.orthogonal_codebook(nfba.Array(elements, 3e8, wavelengths, 3e8))
    np.testing.assert_allclose(beams @ beams.conj().T, np.eye(elements), atol=1e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("elements", [32, 64, 256])
@pytest.mark.parametrize(
    ("detector", "most", "worse"), [(np.asarray, 0.005, 0.04), (np.abs, 0.015, 0.065)]
)
def test_a_user_outside_the_swept_sector_is_in_doubt(rng, elements, detector, most, worse):
    array, n = nfba.Array(elements), 500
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
    misled = outside.detected & (outside.confidence > 0.8) & (gains < 0.7)
    bounds.share_at_most(misled, most, worse=worse)
    doubted = noted(outside, "no beam swept") | ~outside.detected
    bounds.share_at_least(doubted, 0.9, worse=0.8)
    inside, _ = align(0, 28)
    # Magnitudes now and then mirror a user near the edge to just beyond it.
    bounds.share_at_most(noted(inside, "no beam swept"), 0.005, worse=0.04)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(("widths", "doubted"), [(-0.7, False), (0.1, False), (0.5, True)])
def test_a_user_past_a_planes_last_beam_is_in_doubt(rng, axis, widths, doubted):
    array, width = nfba.Array.planar(16, 16), 2 / 16
    steps = np.arange(-2, 3) * 1.3 * width
    theta, theta_y = (each.ravel() for each in np.meshgrid(steps, steps))
    beams = array.steering(theta, np.inf, theta_y)
    where = np.roll([steps[-1] + widths * width, 0.4 * width], axis)
    h = array.steering(np.full(30, where[0]), 1, where[1])
    y = simulate.measure(rng, h, beams, nfba.Link(45, 0))
    result = nfba.Aligner(array, codebook=beams).align(y)
    bounds.share_at_least(noted(result, "no beam swept") == doubted, 0.99, worse=0.65)
    bounds.share_at_least((result.confidence <= 0.5) == doubted, 0.99, worse=0.65)


@pytest.mark.filterwarnings("error")
def test_holes_in_the_dft_beams_are_warned_of(rng):
    array = nfba.Array(64, 3e9, spacing=0.1)
    with pytest.warns(UserWarning, match="holes.*orthogonal_codebook"):
        nfba.Aligner(array)
    beams = nfba.orthogonal_codebook(array)
    drawn = users.draw(rng, array, -5, 100, (10, 80), beams)
    result = nfba.Aligner(array, codebook=beams).align(drawn.y)
    bounds.mean_at_least(drawn.gains(result), 0.99, worse=0.97)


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
    bounds.mean_at_most(shortfalls, 0.01, worse=0.02)
    bounds.share_at_most(np.greater(excesses, 0.15), 0.01, worse=0.06)


def test_street_magnitudes_are_seldom_confident_and_wrong(array, rng, shared_data):
    h = np.tile(np.load(shared_data / "street_ula256.npz")["h"], (10, 1))
    y = np.abs(simulate.measure(rng, h, array.dft_codebook(), nfba.Link(10)))
    result = nfba.Aligner(array).align(y)
    gains = nfba.gain(result.weights, h)
    bounds.mean_at_least(gains, 0.79, worse=0.76)
    bounds.share_at_most((result.confidence > 0.8) & (gains < 0.6), 0.045, worse=0.085)

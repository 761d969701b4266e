# SPDX-License-Identifier: GPL-3.0-or-later
"""`strict`, pickling and `result.channel`, for every kind of aligner."""

import copy
import multiprocessing
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import nfba
import seeds
from nfba import simulate

LINE, PLANE = nfba.Array(32, 28e9), nfba.Array.planar(6, 4, 28e9, phase_bits=3)
RING = nfba.Array.from_positions(0.03 * np.c_[np.cos(np.arange(9.0)), np.sin(np.arange(9.0))])
TONES = np.linspace(27.5e9, 28.5e9, 9)
LINK = nfba.Link(20)


def again(thing):
    return pickle.loads(pickle.dumps(thing))


def assert_same(result, other):
    assert str(result.rows()) == str(other.rows())
    assert result.paths == other.paths
    assert_array_equal(result.weights, other.weights)
    assert_array_equal(result.channel, other.channel)


def sweeps(rng, aligner, ranges=(0.4, 0.9, 2)):
    h = aligner.array.channel(rng.uniform(-0.6, 0.6, len(ranges)), ranges)
    return h * LINK.tx_power**0.5, simulate.measure(rng, h, aligner.codebook, LINK)


def band(rng, users=2):
    points = np.c_[rng.uniform(-0.3, 0.3, users), np.zeros(users), rng.uniform(0.5, 1, users)]
    seconds = np.linalg.norm(LINE.xyz - points[:, None], axis=2) / LINE.speed + 3e-9
    h = 5 * np.exp(-2j * np.pi * seconds[..., None] * TONES)
    return h[..., len(TONES) // 2], h + simulate.noise(rng, h.shape, 0.01)


def read(search, h, rounds):
    for _ in range(rounds):
        if (settings := search.ask()) is not None:
            factors = search.surface.factors(settings) if search.surface else settings.conj()
            search.tell(np.abs(factors @ h) ** 2)


@pytest.mark.parametrize(
    ("value", "words"), [(0, "all zero"), (np.nan, "not finite"), (1e39, "not finite")]
)
def test_strict_names_the_sweep_that_is_no_measurement(rng, value, words):
    lenient, strict = nfba.Aligner(LINE), nfba.Aligner(LINE, strict=True)
    y = sweeps(rng, strict)[1].astype(complex)
    assert_same(strict.align(y), lenient.align(y))
    y[1, 7 if value else slice(None)] = value
    assert lenient.align(y).detected.tolist() == [True, False, True]
    with pytest.raises(ValueError, match=rf"y\[1\] is {words}"):
        strict.align(y)
    for call in (strict.align, lambda one: again(strict).refine(one, np.sum)):
        with pytest.raises(ValueError, match=f"y is {words}"):
            call(y[1])


def test_strict_for_probes_bands_and_files(rng, tmp_path):
    strict = nfba.Aligner(LINE, strict=True)
    y = sweeps(rng, strict)[1]
    with pytest.raises(ValueError, match="probe returned a value that is not finite"):
        strict.refine(y[0], lambda beams: np.full(len(beams), np.nan))
    h = band(rng)[1]
    h[1, 3, 2] = np.inf
    assert nfba.BandAligner(LINE, TONES).align(h).detected.tolist() == [True, False]
    with pytest.raises(ValueError, match=r"channels\[1\] is not finite"):
        nfba.BandAligner(LINE, TONES, strict=True).align(h)
    np.save(tmp_path / "a.npy", y * [[1], [1], [0]])
    with pytest.raises(ValueError, match="all zero"):
        list(nfba.io.Recording(tmp_path / "a.npy", LINE).results(strict=True))


@pytest.mark.parametrize(
    "arguments",
    [
        {"array": LINE},
        {"array": LINE, "method": "dft", "threads": 1, "conjugate": True},
        {"array": LINE, "codebook": nfba.compressive_codebook(LINE, 20), "ranges": (0.2, 3)},
        {"array": PLANE, "box": [(-1, 1), (-1, 1), (0.2, 3)]},
        {"array": RING, "method": "ml"},
        {"array": nfba.Array(), "method": "fine", "link": LINK},
    ],
    ids=lambda arguments: " ".join(arguments),
)
def test_a_copy_of_an_aligner_gives_the_same(rng, arguments):
    aligner = nfba.Aligner(**arguments)
    y = sweeps(rng, aligner)[1]
    result = aligner.align(y)
    for other in (again(aligner), copy.deepcopy(aligner)):
        assert_same(other.align(y), result)
    assert_same(again(result), result)
    assert_same(again(result[1]), result[1])
    assert [path.theta_y for path in again(result[1].paths)] == [p.theta_y for p in result[1].paths]


def test_a_pickle_holds_the_beams_that_the_aligner_has(rng):
    beams = nfba.compressive_codebook(LINE, 20)
    aligner = nfba.Aligner(LINE, codebook=beams)
    y = sweeps(rng, aligner)[1]
    beams[:] = beams[::-1].copy()
    assert_same(again(aligner).align(y), aligner.align(y))


def test_descriptions_come_back_equal(rng):
    for thing in (LINE, PLANE, RING, LINK, nfba.Surface(PLANE, (1, 1j, -1), (0, 0.1, 0.4))):
        assert again(thing) == thing and hash(again(thing)) == hash(thing)
    plan = nfba.SweepPlan(LINE, slot_samples=8, pilot=[1, 1j, -1], sector_deg=(-30, 30))
    assert again(plan).to_dict() == plan.to_dict()
    assert_array_equal(again(plan).matrix, plan.matrix)
    points = [[-0.3, 0, 1], [0.2, 0, 0.7]]
    h = LINE.channel_at(points) * np.exp(1j * rng.normal(size=32))
    calibration = nfba.Calibration.fit(LINE, h, points)
    assert_array_equal(again(calibration).correct(h), calibration.correct(h))
    assert_array_equal(again(calibration).held_out.gain, calibration.held_out.gain)


@pytest.mark.parametrize("target", [LINE, nfba.Surface(PLANE, feed=(0, 0, 0.3))], ids=str)
@pytest.mark.parametrize("asked", [False, True])
def test_a_search_goes_on_from_its_pickle(target, asked):
    search = nfba.Search(target, 48, ranges=(0.2, 2), seed=seeds.moved())
    h = search.array.steering(0.3, 0.5)
    read(search, h, 3)
    pending = search.ask() if asked else None
    other = again(search)
    assert other.readings == search.readings == 24
    if asked:
        factors = search.surface.factors(pending) if search.surface else pending.conj()
        for one in (search, other):
            one.tell(np.abs(factors @ h) ** 2)
    for one in (search, other):
        read(one, h, 9)
    assert again(other).ask() is None
    assert str(other.result.rows()) == str(search.result.rows())
    assert_array_equal(again(other.result).weights, search.result.weights)


def test_a_process_pool(rng):
    aligner, banded = nfba.Aligner(LINE), nfba.BandAligner(LINE, TONES)
    y, h = sweeps(rng, aligner)[1], band(rng)[1]
    with multiprocessing.get_context("fork").Pool(1) as pool:
        results = pool.map(aligner.align, y) + pool.map(banded.align, h)
    for result, expected in zip(
        results, [*map(aligner.align, y), *map(banded.align, h)], strict=True
    ):
        assert_same(result, expected)


def misfit(channel, h, phased):
    turn = 1 if phased else np.exp(1j * np.angle(np.sum(channel.conj() * h, -1, keepdims=True)))
    return np.linalg.norm(channel * turn - h, axis=-1) / np.linalg.norm(h, axis=-1)


@pytest.mark.parametrize("method", ["auto", "ml", "multipath", "ml-amplitude"])
@pytest.mark.parametrize("conjugate", [False, True])
def test_the_channel_is_the_users_in_the_sweeps_units(rng, method, conjugate):
    aligner = nfba.Aligner(nfba.Array(64), method, conjugate=conjugate)
    h, y = sweeps(rng, aligner)
    y = y.conj() if conjugate else y
    batch = aligner.align(y)
    assert batch.channel.shape == h.shape
    # Magnitudes leave a user's side within one beam in doubt, and the mean shrinks for that.
    assert np.median(misfit(batch.channel, h, method != "ml-amplitude")) < 0.1
    for index in range(3):
        assert_array_equal(aligner.align(y[index]).channel, batch.channel[index])
        assert_array_equal(batch[index].channel, batch.channel[index])
    assert not aligner.align(0 * y[0]).channel.any()


def test_the_channel_holds_every_path_and_shrinks_in_noise(rng):
    aligner = nfba.Aligner(nfba.Array(64))
    h = aligner.array.steering(0.4, 1) + 0.6j * aligner.array.steering(-0.3, 2)
    y = aligner.codebook.conj() @ h
    assert misfit(aligner.align(y + simulate.noise(rng, (64,), 1e-5)).channel, h, True) < 0.05
    probed = aligner.refine(y, lambda beams: beams.conj() @ h, 8)
    assert misfit(probed.channel, h, True) < 0.05
    noise = simulate.noise(rng, (31, 64), 1)
    kept = np.linalg.norm(aligner.align(noise).channel, axis=1) / np.linalg.norm(noise, axis=1)
    assert np.median(kept) < 0.25


@pytest.mark.parametrize("method", ["coarse", "fine", "coarse-paper", "fine-paper", "dft"])
def test_a_method_with_no_posterior_gives_the_part_along_its_beam(rng, array, method):
    aligner = nfba.Aligner(array, method, LINK)
    h, y = sweeps(rng, aligner, np.linspace(10, 60, 15))
    result = aligner.align(y)
    expected, true = (np.abs(np.sum(result.weights.conj() * c, 1)) for c in (result.channel, h))
    assert np.median(expected / true) == pytest.approx(1, abs=0.2)
    assert_allclose(nfba.gain(result.weights, result.channel), 1, 1e-5)
    assert_array_equal(aligner.align(y[3]).channel, result.channel[3])
    assert not aligner.align(0 * y[0]).channel.any()


def test_the_channel_of_a_band_is_that_at_the_arrays_frequency(rng):
    aligner, (h, measured) = nfba.BandAligner(LINE, TONES), band(rng)
    batch = aligner.align(measured)
    assert misfit(batch.channel, h, True).max() < 0.05
    assert_array_equal(aligner.align(measured[1]).channel, batch.channel[1])


@pytest.mark.parametrize("target", [LINE, nfba.Surface(LINE, (1, 1j, -1, -1j), (0, 0, 1))], ids=str)
def test_the_channel_of_a_search_predicts_its_reading(target):
    search = nfba.Search(target, 96, ranges=(0.2, 2), seed=seeds.moved())
    h = 7 * LINE.steering(0.3, 0.5) * (LINE.steering(0, 1) * 32**0.5 if search.surface else 1)
    assert not search.result.channel.any()
    read(search, h, 20)
    assert misfit(search.result.channel, h, False) < 0.25

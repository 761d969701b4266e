# SPDX-License-Identifier: GPL-3.0-or-later
"""Files and flags that would give a confident wrong beam."""

import dataclasses
import itertools
import tracemalloc

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose

import bounds
import nfba
from nfba import simulate
from nfba._arrays import array_format
from nfba.io import Recording

ARRAY = nfba.Array(64, 28e9)
FLAGS = ("--elements", 64, "--frequency", 28e9)
STEPS = np.arange(-60, 61)


def swept(rng, codebook, users=1, array=ARRAY, noise=1e-3):
    h = array.steering(rng.uniform(-0.7, 0.7, users), array.aperture * rng.uniform(3, 30, users))
    return h @ codebook.conj().T + simulate.noise(rng, (users, len(codebook)), noise)


@pytest.mark.parametrize("users", [1, 3])
@pytest.mark.parametrize(
    ("elements", "angles"),
    [(128, None), (256, None), (64, STEPS), (64, np.linspace(-60, 60, 256))],
)
def test_a_sweep_is_not_cut_into_pieces(refusal, tmp_path, rng, elements, angles, users):
    array = nfba.Array(elements)
    beams = array.dft_codebook() if angles is None else nfba.steering_codebook(array, angles)
    y = swept(rng, beams, users, array, noise=1e-5).ravel()
    y.astype("c8").tofile(tmp_path / "a.cf32")
    np.savetxt(tmp_path / "a.csv", 20 * np.log10(abs(y)), header="power_db")
    for name in ("a.cf32", "a.csv"):
        err = refusal(tmp_path / name, *FLAGS)
        assert all(words in err for words in ("into pieces", "--elements", "--angles"))
        # A wide main lobe that straddles two pieces can suggest a shorter length.
        assert f"{len(beams)} beams" in err or users > 1 or len(beams) > 128


@pytest.mark.parametrize("elements", [8, 16, 64, 256])
def test_true_sweeps_are_seldom_taken_for_pieces(tmp_path, rng, elements):
    array, refused = nfba.Array(elements), []
    for users, noise in itertools.product([2, 2, 2, 3, 4, 8, 20] * 6, [1e-1, 1e-2, 1e-4]):
        y = swept(rng, array.dft_codebook(), users, array, noise)
        np.save(tmp_path / "a.npy", y.ravel())
        try:
            assert_allclose(Recording(tmp_path / "a.npy", array).read(), y, rtol=1e-5)
            refused.append(False)
        except ValueError:
            refused.append(True)
    bounds.share_at_most(refused, 0.001, worse=0.065)


def test_a_user_who_leaves_takes_a_flag(align, refusal, tmp_path, rng):
    y = np.r_[swept(rng, ARRAY.dft_codebook())[0], simulate.noise(rng, (64,), 1e-3)]
    np.save(path := tmp_path / "a.npy", y)
    assert "--sweeps 2" in refusal(path, *FLAGS)
    rows, _ = align(path, *FLAGS, "--sweeps", 2, "--false-alarm", 1e-6)
    assert [row["detected"] for row in rows] == [True, False]


@pytest.mark.parametrize("name", ["a.sc16", "a.wav", "a.cf32"])
def test_clipped_sweeps_give_no_result(align, tmp_path, rng, name):
    y = swept(rng, ARRAY.dft_codebook(), 3, noise=0)
    y *= np.array([[0.5], [5], [0.5]]) / np.abs(y).max(axis=1, keepdims=True)
    iq = y.repeat(16) + simulate.noise(rng, (y.size * 16,), 1e-4)
    pairs = np.clip(np.c_[iq.real, iq.imag], -1, 32767 / 32768)
    (pairs * 32768).astype("<i2").tofile(tmp_path / "a.sc16")
    pairs.astype("<f4").tofile(tmp_path / "a.cf32")
    soundfile.write(tmp_path / "a.wav", pairs, 48000, "PCM_16")
    flags = (tmp_path / name, *FLAGS, "--samples-per-beam", 16)
    rows, err = align(*flags)
    assert [row["theta"] is None for row in rows] == [False, True, False]
    assert all(words in err for words in ("clipped", "sweep 1", "--keep-clipped"))
    assert "clipped" not in align(*flags, "--keep-clipped")[1]


@pytest.mark.parametrize("subtype", ["PCM_16", "PCM_24", "FLOAT"])
def test_iq_in_wav(load, tmp_path, y, subtype):
    iq = y.repeat(4)
    soundfile.write(tmp_path / "a.wav", np.c_[iq.real, iq.imag], 48000, subtype)
    assert_allclose(load(tmp_path / "a.wav", samples_per_beam=4).read(), y, atol=1e-3)
    soundfile.write(tmp_path / "a.wav", iq.real, 48000, subtype)
    with pytest.raises(ValueError, match="one channel"):
        load(tmp_path / "a.wav")


def test_a_saturated_detector_and_a_coarse_one(align, write):
    h = ARRAY.steering(0.3, 0.5)
    level = 20 * np.log10(np.abs(nfba.steering_codebook(ARRAY, STEPS).conj() @ h))
    flat = np.minimum(level, level.max() - 8).round(2)
    assert "clipped" in align(write("angle_deg,power_db", STEPS, flat), *FLAGS)[1]
    (row,), err = align(write("angle_deg,power_db", STEPS, level.round()), *FLAGS)
    assert (row["theta"], err) == (pytest.approx(0.3, abs=0.005), "")


@pytest.mark.parametrize("junk", [np.nan, 9.9e37, -999, 0, -30])
@pytest.mark.parametrize("angles", [STEPS, None])
def test_a_junk_reading_is_named_and_left_out(align, write, rng, junk, angles):
    beams = ARRAY.dft_codebook() if angles is None else nfba.steering_codebook(ARRAY, angles)
    y = beams.conj() @ ARRAY.steering(0.5, 1) + simulate.noise(rng, (len(beams),), 1e-4)
    level = 20 * np.log10(np.abs(y)) - 45
    level[20] = junk
    first = ("beam", range(64)) if angles is None else ("angle_deg", angles)
    (row,), err = align(write(f"{first[0]},power_dbm", first[1], level), *FLAGS)
    assert "line 22" in err
    assert row["angle_deg"] == pytest.approx(30, abs=0.2)


def test_junk_among_several_sweeps(align, write, rng):
    level = 20 * np.log10(np.abs(swept(rng, nfba.steering_codebook(ARRAY, STEPS), 2))).ravel()
    level[130] = 999
    path = write("angle_deg,power_db", np.tile(STEPS, 2), level)
    rows, err = align(path, *FLAGS)
    assert [row["detected"] for row in rows] == [True, False]
    assert "line 132" in err and "--partial" in err
    assert [row["detected"] for row in align(path, *FLAGS, "--partial")[0]] == [True, True]


@pytest.mark.parametrize("flags", [(), ("--keep-offset",), ("--values", "magnitude")])
def test_slots_off_the_grid(align, tmp_path, rng, flags):
    iq = np.r_[np.zeros(104), swept(rng, ARRAY.dft_codebook(), 24, noise=0).repeat(16)]
    iq += simulate.noise(rng, iq.shape, 1e-4)
    np.save(tmp_path / "a.npy", np.abs(iq) if "magnitude" in flags else iq)
    rows, err = align(tmp_path / "a.npy", *FLAGS, "--samples-per-beam", 16, "--guard", 2, *flags)
    # Without a phase, one sweep in twelve is too level across its edges to show them.
    assert not any(row["detected"] for row in rows[-2 * ("magnitude" in flags) :])
    assert "--skip" in err


def test_grating_lobes_name_their_flag(align, tmp_path, rng):
    array = nfba.Array(64, 28e9, "0.8lambda")
    np.save(path := tmp_path / "h.npy", array.steering(0.7, 30) + simulate.noise(rng, (64,), 1e-3))
    flags = (path, *FLAGS, "--spacing", "0.8lambda", "--per-element")
    assert "--sector-deg" in align(*flags)[1]
    (row,), err = align(*flags, "--sector-deg", 0, 60)
    assert (row["theta"], err) == (pytest.approx(0.7, abs=1e-3), "")


@pytest.mark.parametrize(
    ("slip", "hint"),
    [
        ({"frequency": 28}, "'28GHz'"),
        ({"frequency": 28000}, "'28000MHz'"),
        ({"frequency": 28e9, "spacing": 0.5}, "'0.5lambda'"),
        ({"frequency": 2.4e9, "spacing": 0.5}, "'0.5lambda'"),
        ({"frequency": 28e9, "spacing": 5.35}, "'5.35mm'"),
        ({"frequency": "28 furlongs"}, "'28GHz'"),
    ],
)
def test_slips_of_unit_get_the_same_hint_everywhere(refusal, tmp_path, slip, hint):
    np.save(path := tmp_path / "a.npy", np.ones(64))
    flags = [word for key, value in slip.items() for word in (f"--{key}", value)]
    assert hint in refusal(path, "--elements", 64, *flags)
    for make in (
        lambda: nfba.Array(64, **slip),
        lambda: nfba.Array.planar(8, 8, **slip),
        lambda: Recording(path, {"elements": 64, **slip}),
    ):
        with pytest.raises(ValueError, match=hint):
            make()


def test_units_and_numbers_that_are_right():
    assert nfba.Array(64, "28 GHz", "5.35mm") == nfba.Array(64, 28e9, 0.00535)
    assert nfba.Array(64, "28000MHz", "0.5lambda") == nfba.Array(64, 28e9)
    assert nfba.Array(32, 5666, 0.03, speed=340).frequency == 5666
    wide = nfba.Array(8, 28e9, "0.5m")
    assert dataclasses.replace(wide, phase_bits=2).spacing == 0.5
    assert array_format.from_dict({"elements": 8, "frequency": 28e9, "spacing": 0.5}) == wide


def test_names_are_kept_whole_and_shown_safely(cli, tmp_path, small, y, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with nfba.io.Writer("run_2.5m", nfba.Aligner(small)) as writer:
        writer.write(y[0])
    assert cli("align", "run_2.5m", "--plot")[0] == 0
    assert (tmp_path / "run_2.5m.nfba.png").exists()
    np.save(name := "a\x1b[2J\x9b.npy", y[0])
    for words in ([name], [name, "--elements", 32, "--frequency", 28e9, "--plot"], ["a", name]):
        _, out, err = cli("align", *words)
        assert "a\\x1b[2J\\x9b" in err
        assert not set(out + err) & {"\x1b", "\x9b"}


def test_a_table_takes_a_few_times_its_size(tmp_path, rng):
    y = np.tile(swept(rng, ARRAY.dft_codebook(), 10), (400, 1)).ravel()
    rows = np.c_[np.arange(len(y)) % 64, y.real, y.imag]
    np.savetxt(path := tmp_path / "a.csv", rows, ["%d", "%.7f", "%.7f"], ",", header="beam,i,q")
    tracemalloc.start()
    recording = Recording(path, ARRAY)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert len(recording) == 4000
    assert peak < 6 * path.stat().st_size


def test_iq_comes_in_batches_that_all_cores_can_share(load, tmp_path, y):
    np.tile(y.repeat(64), 400).astype("c8").tofile(tmp_path / "a.cf32")
    recording = load(tmp_path / "a.cf32", samples_per_beam=64, keep_offset=True)
    assert [len(batch.sweeps) for batch in recording.batches()] == [1024, 176]

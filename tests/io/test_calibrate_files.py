# SPDX-License-Identifier: GPL-3.0-or-later
"""Calibrations from files, and the beams that `nfba align` saves."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import loadmat

import nfba
import seeds
from nfba import simulate

ARRAY = nfba.Array(32, 28e9)
FLAGS = ("--elements", 32, "--frequency", 28e9)
ANGLES, RANGES = np.array([-35, -10, 5, 20, 40.0]), np.array([0.5, 1.2, 0.4, 2, 0.7])
SINES = np.sin(np.radians(ANGLES))
POINTS = RANGES[:, None] * np.c_[SINES, 0 * SINES, np.sqrt(1 - SINES**2)]
RESPONSE = np.exp([0.15, 3j] @ seeds.rng(3).normal(size=(2, 32)))


def measured(points=POINTS, noise=1e-3):
    rng = seeds.rng(4)
    h = ARRAY.channel_at(points)
    h = h / np.abs(h) * RESPONSE + simulate.noise(rng, h.shape, noise)
    return h * simulate.noise(rng, (len(h), 1), 1)


@pytest.fixture
def calibrate(cli, tmp_path):
    def run(*args):
        status, out, err = cli("calibrate", *args, "-o", tmp_path / "c.json", "--json")
        assert status == 0, err
        return json.loads(out), err

    return run


@pytest.mark.parametrize("conjugate", [False, True])
@pytest.mark.parametrize("step", [1, -1])
def test_fit_finds_the_errors_the_order_and_an_inverted_q(conjugate, step):
    h = measured()[:, ::step]
    found = nfba.Calibration.fit(ARRAY, h.conj() if conjugate else h, POINTS)
    assert (found.conjugate, found.order.tolist()) == (conjugate, list(range(32))[::step])
    assert nfba.gain(found.response / 32**0.5, RESPONSE) > 0.999
    assert found.held_out.gain.min() > 0.99 > 0.7 > found.held_out.gain_before.max()


def test_the_error_is_that_of_sources_left_out(rng):
    found = nfba.Calibration.fit(ARRAY, simulate.noise(rng, (2, 32), 1), POINTS[:2], order="normal")
    assert found.held_out.gain.max() < 0.6
    assert nfba.Calibration.fit(ARRAY, measured()[:1], POINTS[:1]).held_out is None


def test_a_wrong_point_is_named_and_spoils_nothing(calibrate, tmp_path):
    np.savez(tmp_path / "a.npz", h=measured(), theta=SINES + [0, 0, 0.1, 0, 0], range_m=RANGES)
    assert "source 2 " in calibrate(tmp_path / "a.npz", *FLAGS)[1]
    assert (
        nfba.gain(nfba.Calibration.load(tmp_path / "c.json").response, RESPONSE) > 0.999 * 32**0.5
    )


def test_every_way_to_give_the_points(calibrate, write, tmp_path):
    np.save(plain := tmp_path / "h.npy", h := measured())
    np.savez(tmp_path / "a.npz", h=h, points=POINTS)
    np.savez(tmp_path / "b.npz", h=h, angle_deg=ANGLES, range_m=RANGES)
    positions = [word for place in np.c_[ANGLES, RANGES] for word in ("--position", *place)]
    scans = [
        write("x_mm,re,im", ARRAY.positions * 1000, one.real, one.imag, name=f"{n}.csv")
        for n, one in enumerate(h)
    ]
    for words in (
        [tmp_path / "a.npz"],
        [tmp_path / "b.npz"],
        [plain, *positions],
        [*scans, *positions],
        [plain, "--points", write("x_mm,y_mm,z_mm", *POINTS.T * 1000, name="p.csv")],
        [plain, "--points", write("Angle (deg),Range (cm)", ANGLES, RANGES * 100, name="q.csv")],
    ):
        found, err = calibrate(*words, *FLAGS)
        assert (found["sources"], found["order"], err) == (5, "normal", "")
        assert found["held_out_error_deg"] < 2 < 40 < found["error_before_deg"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [((), "--position"), (("--position", 0, 1), "different sources"), (("--args", "x"), "a radio")],
)
def test_calibrate_refuses(cli, tmp_path, words, cause):
    np.save(tmp_path / "h.npy", measured())
    status, _, err = cli("calibrate", tmp_path / "h.npy", *FLAGS, *words, "-o", tmp_path / "c.json")
    assert (status, cause in err, (tmp_path / "c.json").exists()) == (2, True, False)


@pytest.mark.parametrize("inverted", [False, True])
def test_align_honours_the_calibration(calibrate, align, write, tmp_path, inverted):
    def received(values):
        return values.conj() if inverted else values

    np.savez(tmp_path / "a.npz", h=received(measured()[:, ::-1]), points=POINTS)
    assert calibrate(tmp_path / "a.npz", *FLAGS)[0]["conjugate"] == inverted
    ports = measured(np.array([point := (0.1, 0, 0.45)]))[0, ::-1]
    np.save(tmp_path / "h.npy", h := received(ports))
    np.save(tmp_path / "y.npy", received(ARRAY.dft_codebook().conj() @ ports))
    scan = write("x_m,re,im", ARRAY.positions, h.real, h.imag)
    for words in ([tmp_path / "h.npy", "--per-element"], [tmp_path / "y.npy"], [scan]):
        saving = ("--save-weights", tmp_path / "w.npy")
        (row,), _ = align(*words, "--calibration", tmp_path / "c.json", *saving)
        assert_allclose(row["position_m"], point, atol=0.01)
        assert nfba.gain(np.load(tmp_path / "w.npy"), ports) > 0.98


def test_saved_weights_and_phases(align, refusal, tmp_path, channels, y):
    np.save(path := tmp_path / "y.npy", y)
    for name in ("w.npy", "w.mat", "w.csv"):
        align(path, *FLAGS, "--phase-bits", 6, "--save-weights", tmp_path / name)
    weights = np.load(tmp_path / "w.npy")
    assert nfba.gain(weights, channels).min() > 0.96
    assert_allclose(loadmat(tmp_path / "w.mat")["weights"], weights)
    degrees = np.loadtxt(tmp_path / "w.csv", delimiter=",", skiprows=2)[:, 1:]
    assert set(degrees.ravel()) <= set(np.arange(64) * 5.625)
    assert_allclose(nfba.Calibration(ARRAY).beams(np.radians(degrees)), weights, atol=1e-5)
    assert "being read" in refusal(path, *FLAGS, "--save-weights", path)
    assert ".npy, .mat or .csv" in refusal(path, *FLAGS, "--save-weights", tmp_path / "w.txt")


def test_measured_sources_calibrate_each_other(shared_data):
    with np.load(shared_data / "acoustic_ula32.npz") as data:
        h, theta, ranges = (data[name][3:] for name in ("h_gated", "theta", "range_m"))
    points = ranges[:, None] * np.c_[theta, 0 * theta, np.sqrt(1 - theta**2)]
    held = nfba.Calibration.fit(nfba.Array(32, 5666.67, 0.03, 340), h, points).held_out
    assert held.gain.mean() > held.gain_before.mean()

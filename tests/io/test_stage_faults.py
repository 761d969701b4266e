# SPDX-License-Identifier: GPL-3.0-or-later
"""Lags, drifts, reflections and fades, from files and from the API alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import bounds
import nfba
from entry_points import assert_one_answer
from nfba import simulate
from nfba._arrays.element_order import element_order
from nfba._estimation import measurement
from nfba.io import Recording

LINE, PLANE = nfba.Array(32, 28e9), nfba.Array.planar(12, 10, 28e9, "5mm")
FLAGS = ("--elements", 32, "--frequency", 28e9)
AT = {"frequency": 28e9}
USER, TONES = np.array([0.07, -0.03, 0.15]), np.linspace(27e9, 29e9, 5)
SERPENTINE = element_order("serpentine", 120, 10)
RETURNS = np.c_[np.arange(120).reshape(10, 12), np.full(10, 66)].ravel()
UP = np.arange(-60, 60.1, 1)
LAG, DRIFT = "lag of the readings removed", "phase drift removed"


def late(places, steps):
    times = np.arange(len(places))
    return np.column_stack([np.interp(times - steps, times, axis) for axis in places.T])


def swept(rng, angles, steps, degrees=-20):
    h = LINE.steering(np.sin(np.radians(degrees)), 0.8)
    y = nfba.steering_codebook(LINE, late(angles[:, None], steps)[:, 0]).conj() @ h
    return h, y + simulate.noise(rng, y.shape, 1e-5)


def field(rng, xyz, tones=(28e9,), noise=1e-3):
    metres = np.linalg.norm(xyz - USER, axis=1)[:, None]
    h = 0.15 / metres * np.exp(-2j * np.pi * metres * np.array(tones) / PLANE.speed)
    return 0.01 * (h + simulate.noise(rng, h.shape, noise))


def scan_file(write, xyz, h, tones=(28e9,)):
    rows = xyz[:, :2].repeat(len(tones), axis=0).T
    return write(
        "x_m,y_m,f_hz,re,im", *rows, np.tile(tones, len(xyz)), h.real.ravel(), h.imag.ravel()
    )


def only(path, *array, **options):
    ((_, result),) = Recording(path, *array, **options).results()
    return result[0]


def assert_found(result, note):
    assert note in result.notes and result.confidence > 0.9
    assert_allclose(result.position_m, USER, atol=0.004)


@pytest.mark.parametrize("steps", [1, 3, -2, 0.5, 1.3])
@pytest.mark.parametrize("phased", [False, True])
@pytest.mark.parametrize(
    "angles", [np.r_[UP, UP[::-1]], np.r_[UP, UP[-2::-1]], np.r_[UP, UP[::-1] - 0.5]], ids=len
)
def test_a_lagging_sweep_through_the_api(rng, angles, steps, phased):
    h, y = swept(rng, angles, steps)
    aligner = nfba.Aligner(LINE, codebook=nfba.steering_codebook(LINE, angles))
    result = aligner.align([y, 0 * y] if phased else np.abs([y, 0 * y]))[0]
    assert LAG in result.notes and result.angle_deg == pytest.approx(-20, abs=0.1)
    assert nfba.gain(result.weights, h) > 0.99 and result.confidence > 0.9


@pytest.mark.parametrize("passes", [2, 3, 11])
def test_passes_that_a_table_holds_as_sweeps(align, write, rng, passes):
    angles = np.concatenate([UP[:: (-1) ** n] for n in range(passes)])
    level = 20 * np.log10(np.abs(swept(rng, angles, 2)[1]))
    rows, err = align(write("angle_deg,power_db", angles, level), *FLAGS)
    assert [row["angle_deg"] for row in rows] == pytest.approx([-20] * passes, abs=0.1)
    assert all(LAG in row["notes"] for row in rows) and "lag the beams by 2 " in err


def test_a_lag_in_other_layouts(align, write, tmp_path, rng):
    angles = np.r_[UP, UP[::-1]]
    level = 20 * np.log10(np.abs(swept(rng, angles, 2)[1]))
    runs = list(zip(np.split(angles, 2), np.split(level, 2), strict=True))
    savemat(tmp_path / "a.mat", {"runs": np.array(runs, [("angles", "O"), ("power_db", "O")])})
    np.savez(tmp_path / "b.npz", angles=angles, power_db=level)
    beams = np.r_[:32, 31:-1:-1]
    y = LINE.dft_codebook()[beams].conj() @ LINE.steering(np.sin(np.radians(-20)), 0.5)
    for path in (
        tmp_path / "a.mat",
        tmp_path / "b.npz",
        write("az,power_db,az,power_db", *runs[0], *runs[1]),
        write("beam,magnitude", beams, np.abs(y[np.maximum(np.arange(64) - 1, 0)]), name="n.csv"),
    ):
        for row in align(path, *FLAGS)[0]:
            assert LAG in row["notes"] and row["angle_deg"] == pytest.approx(-20, abs=0.3)


def test_a_plane_steered_as_a_serpentine(rng):
    az, el = np.meshgrid(np.arange(-50, 51, 2.5), np.arange(-40, 41, 5.0))
    az[1::2] = az[1::2, ::-1]
    angles, h = np.c_[az.ravel(), el.ravel()], PLANE.steering(0.3, 0.5, -0.2)
    y = np.abs(nfba.steering_codebook(PLANE, *late(angles, 2).T).conj() @ h)
    result = nfba.Aligner(PLANE, codebook=nfba.steering_codebook(PLANE, *angles.T)).align(y)
    assert LAG in result.notes and nfba.gain(result.weights, h) > 0.98


def test_a_lag_between_coarse_steps_is_a_doubt(rng):
    angles = np.r_[UP[::4], UP[::-4]]
    aligner = nfba.Aligner(LINE, codebook=nfba.steering_codebook(LINE, angles))
    result = aligner.align(np.abs(swept(rng, angles, 0.5)[1]))
    assert "passes disagree" in str(result.notes) and result.confidence <= 0.5


@pytest.mark.parametrize(("label", "second"), [("sweep", -10), ("sweep", 5), ("user", 26)])
def test_two_users_in_opposite_passes_are_no_lag(align, write, rng, label, second):
    level = np.abs([*swept(rng, UP, 0, 30)[1], *swept(rng, UP[::-1], 0, second)[1]])
    columns = np.repeat([1, 2], 121), np.r_[UP, UP[::-1]], level
    rows, err = align(write(f"{label},angle_deg,magnitude", *columns), *FLAGS)
    assert ([round(row["angle_deg"]) for row in rows], err) == ([30, second], "")


@pytest.mark.parametrize("steps", [1, 2, -1, 0.4])
@pytest.mark.parametrize("tones", [(28e9,), TONES], ids=len)
def test_a_lagging_serpentine(write, rng, steps, tones):
    xyz = PLANE.xyz[SERPENTINE]
    h = field(rng, late(xyz, steps), tones)
    assert_found(only(scan_file(write, xyz, h, tones)), LAG)
    if len(tones) > 1:
        assert_found(nfba.BandAligner(PLANE, tones).align(h, visits=SERPENTINE), LAG)
    else:
        assert_found(nfba.Aligner(PLANE, codebook=np.eye(120)[SERPENTINE]).align(h[:, 0]), LAG)


@pytest.mark.parametrize("order", ["serpentine", "serpentine-columns-flip-y"])
def test_backlash(write, rng, order):
    xyz = PLANE.xyz[element_order(order, 120, 10)]
    axis, run = (1, 10) if "columns" in order else (0, 12)
    ways = np.sign(np.diff(xyz[:, axis])[::run]).repeat(run)
    true = xyz - 0.002 * ways[:, None] * np.eye(3)[axis]
    path = scan_file(write, xyz, field(rng, true, noise=1e-4))
    assert_found(only(path), LAG)


def test_a_line_scanned_there_and_back(write, rng):
    xyz = LINE.xyz[np.r_[:32, 31:-1:-1]]
    result = only(scan_file(write, xyz, field(rng, late(xyz, 2))))
    assert LAG in result.notes and result.confidence > 0.9
    assert result.theta == pytest.approx(USER[0] / np.linalg.norm(USER), abs=0.005)


def test_rows_that_no_lag_brings_together_are_a_doubt(write, rng):
    h = field(rng, PLANE.xyz[SERPENTINE]).reshape(10, 12)
    h[1::2] *= np.exp(1.5j * (-1) ** np.arange(12))
    result = only(scan_file(write, PLANE.xyz[SERPENTINE], h))
    assert "passes disagree" in str(result.notes) and result.confidence <= 0.5


def touchstone(folder, h):
    folder.mkdir()
    for n, s in enumerate(h[:, 0]):
        (folder / f"p{n}.s2p").write_text(f"# GHz S RI R 50\n28 0 0 {s.real} {s.imag} 0 0 0 0\n")
    return folder


def test_touchstone_files_show_a_lag_and_a_drift(write, tmp_path, rng):
    folder = touchstone(tmp_path / "a", field(rng, late(PLANE.xyz[SERPENTINE], 1)))
    assert_found(only(folder, {"shape": (12, 10), "spacing": "5mm"}, order="serpentine"), LAG)
    h = field(rng, PLANE.xyz[RETURNS]) * np.exp(2j * np.linspace(0, 1, 130))[:, None]
    positions = write("x_m,y_m", *PLANE.xyz[RETURNS, :2].T)
    recording = Recording(touchstone(tmp_path / "b", h), {"positions": positions})
    ((_, result),) = recording.results()
    assert_found(result[0], DRIFT)
    weights = recording.port_weights(result.weights[0])
    assert np.count_nonzero(weights) == 120
    assert nfba.gain(weights, field(rng, PLANE.xyz[RETURNS]).T * (weights != 0)) > 0.97


@pytest.mark.parametrize(
    ("visits", "shape"),
    [
        (RETURNS, lambda t: t),
        (RETURNS, lambda t: -6 * t),
        (np.r_[66, RETURNS], lambda t: 2 * (1 - np.exp(-4 * t))),
        (np.r_[:120, 0], lambda t: t),
        (np.r_[:120, :12], lambda t: -1.5 * t),
        (np.r_[:120, 119:-1:-1], lambda t: 4 * t),
        (np.tile(np.arange(120), 3), lambda t: 3 * t),
    ],
    ids=["slow", "a turn", "warming", "one return", "first row again", "and back", "three passes"],
)
def test_a_drift_is_taken_out(write, rng, visits, shape):
    h = field(rng, PLANE.xyz[visits], TONES)
    h *= np.exp(1j * shape(np.linspace(0, 1, len(h))))[:, None]
    for result in (
        only(scan_file(write, PLANE.xyz[visits], h[:, 2])),
        only(scan_file(write, PLANE.xyz[visits], h, TONES)),
        nfba.Aligner(PLANE, codebook=np.eye(120)[visits]).align(h[:, 2]),
        nfba.BandAligner(PLANE, TONES).align(h, visits=visits),
    ):
        assert_found(result, DRIFT)
        assert result.theta_y == pytest.approx(USER[1] / np.linalg.norm(USER), abs=0.006)


def test_returns_are_known_although_the_stage_reads_back_its_positions(write, rng):
    h = field(rng, PLANE.xyz[RETURNS]) * np.exp(1j * np.linspace(0, 1, 130))[:, None]
    read_back = PLANE.xyz[RETURNS] + rng.uniform(-2e-5, 2e-5, (130, 3))
    assert_found(only(scan_file(write, read_back, h)), DRIFT)


def test_scattered_points_in_any_order_repeat_none(rng):
    xyz = np.c_[rng.uniform(-0.1, 0.1, (2000, 2)), np.zeros(2000)]
    for places in (xyz, xyz * (1, 0, 0), rng.permutation(nfba.Array(2000).xyz)):
        assert measurement.Path(places).points.max() == 1999


def test_a_lag_and_a_drift_together(write, rng):
    visits = np.r_[SERPENTINE, SERPENTINE[:12]]
    h = field(rng, late(PLANE.xyz[visits], 1)) * np.exp(1.5j * np.linspace(0, 1, 132))[:, None]
    result = only(scan_file(write, PLANE.xyz[visits], h))
    assert_found(result, LAG)
    assert_found(result, DRIFT)


def test_a_phase_that_the_returns_cannot_follow_is_a_doubt(write, rng):
    h = field(rng, PLANE.xyz[RETURNS]).reshape(10, 13)
    h *= np.exp(1j * (2.2 * (np.arange(10) % 2) + rng.uniform(0, 0.5, 10)))[:, None]
    result = only(scan_file(write, PLANE.xyz[RETURNS], h))
    assert "passes disagree" in str(result.notes) and result.confidence <= 0.5


def test_two_passes_cannot_tell_a_drift_from_their_own_phases(write, rng):
    xyz = np.tile(PLANE.xyz, (2, 1))
    path = scan_file(write, xyz, field(rng, xyz) * np.repeat([1, 1j], 120)[:, None])
    assert DRIFT not in only(path).notes
    assert "moved by 90 degrees" in str(Recording(path).notes)
    assert Recording(path, combine=True).notes == []


def test_a_reflection_under_the_name_of_the_transmission(align, write, tmp_path, rng):
    ripple = field(rng, PLANE.xyz, TONES) ** 2 * 100
    h = 0.2 * np.exp(1j * np.arange(5)) + ripple
    np.save(tmp_path / "h.npy", h[:, 0])
    (row,), err = align(
        write("x_m,y_m,S21_re,S21_im", *PLANE.xyz.T[:2], h[:, 0].real, h[:, 0].imag), *FLAGS[2:]
    )
    assert row["confidence"] <= 0.5 and "S11" in err
    for result in (
        only(scan_file(write, PLANE.xyz, h, TONES)),
        only(tmp_path / "h.npy", PLANE, per_element=True),
        nfba.BandAligner(PLANE, TONES).align(h),
        nfba.Aligner(PLANE, codebook=np.eye(120)).align(h[:, 0]),
    ):
        assert "a reflection" in str(result.notes) and result.confidence <= 0.5


@pytest.mark.parametrize("range_m", [0.1, 0.5, 2, 50])
def test_a_source_straight_ahead_is_no_reflection(write, range_m):
    result = only(scan_file(write, PLANE.xyz, 10 * PLANE.channel(0, range_m)))
    assert result.confidence > 0.9 and "reflection" not in str(result.notes)


def test_a_sweep_of_a_reflection_finds_no_user(align, write, rng):
    (row,), _ = align(write("angle_deg,S21_dB", UP, rng.normal(-14, 0.05, 121)), *FLAGS)
    assert not row["detected"] or row["confidence"] <= 0.5


@pytest.mark.parametrize("name", ["sweep", "band", "reflection"])
def test_every_entry_point_gets_the_same(align, write, tmp_path, rng, name):
    angles, xyz = np.r_[UP, UP[::-1]], PLANE.xyz[SERPENTINE]
    if name == "sweep":
        path = write("angle_deg,magnitude", angles, np.abs(swept(rng, angles, 2)[1]))
    else:
        h = field(rng, late(xyz, 1), TONES)
        path = scan_file(write, xyz, *((h, TONES) if name == "band" else (0.2 + h[:, 0],)))
    options = {"array": {"elements": 32} | AT} if name == "sweep" else {}
    (result, *_) = assert_one_answer(align, path, options, tmp_path / "w.npy")
    assert ("reflection" if name == "reflection" else LAG) in str(result.notes)


def test_clean_measurements_are_left_as_they_are(rng):
    angles, changed = np.r_[UP[::2], UP[::-2]], []
    visits = measurement.Visits(LINE, nfba.steering_codebook(LINE, angles))
    order = np.c_[SERPENTINE.reshape(10, 12), np.full(10, 66)].ravel()
    for _ in range(60):
        y = np.abs(swept(rng, angles, 0, rng.uniform(-50, 50))[1]) * rng.lognormal(0, 0.1, 122)
        h = PLANE.steering(rng.uniform(-0.6, 0.6), rng.uniform(0.1, 2), rng.uniform(-0.6, 0.6))
        h = h[order, None] + simulate.noise(rng, (130, 1), 10 ** rng.uniform(-6, -3))
        for values, mended in (
            (y, visits.mend(y)),
            (h, measurement.mend_scan(PLANE.xyz[order], h)),
        ):
            changed.append(bool(mended.doubts or mended.told))
            assert mended.doubts or mended.values is values
    bounds.share_at_most(changed, 0.001, worse=0.08)


def test_measured_scans_are_left_as_they_are_and_mended_when_they_lag(shared_data):
    with np.load(shared_data / "horn_planar_k.npz") as data:
        order = element_order("serpentine", 625, 25)
        xyz, scans = data["element_xyz"][order], data["h"][::7, ::5][..., order].reshape(-1, 625, 1)
    for h in scans:
        assert measurement.mend_scan(xyz, h).values is h
        mended = measurement.mend_scan(xyz, h[np.maximum(np.arange(625) - 2, 0)])
        assert nfba.gain(mended.values[:, 0] / np.linalg.norm(mended.values), h[:, 0]) > 0.99


@pytest.mark.parametrize("order", ["normal", "reversed"])
def test_sources_in_a_fade_do_not_hide_the_order(rng, order):
    array, angles = nfba.Array(8, 2.61e9, 0.07), np.radians(np.linspace(-19, -6, 9))
    points, wrong = 3.5 * np.c_[np.sin(angles), 0 * angles, np.cos(angles)], []
    for _ in range(40):
        h = array.channel_at(points) / np.abs(array.channel_at(points))
        h[rng.choice(9, 4, replace=False)] *= 0.05
        h = (h + simulate.noise(rng, h.shape, 0.1)) * np.exp(2j * np.pi * rng.random(8))
        found = nfba.Calibration.fit(
            array, h[:, :: 1 if order == "normal" else -1], points, conjugate=False
        )
        wrong.append((found.order[0] == 0) != (order == "normal"))
    bounds.share_at_most(wrong, 0.01, worse=0.3)


def test_visits_must_name_every_element(rng):
    with pytest.raises(ValueError, match="visits must list each element"):
        nfba.BandAligner(PLANE, TONES).align(field(rng, PLANE.xyz, TONES), visits=np.arange(1, 121))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Each numeric column or variable is used, or is named as left out."""

import shlex

import h5py
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import nfba
from nfba.io import Recording
from nfba.io.scans import _file_order
from nfba.io.tables.table import Table

ARRAY, PLANE = nfba.Array(32, 28e9), nfba.Array.planar(6, 5, 28e9)
FLAGS = ("--elements", 32, "--frequency", 28e9)
UP = np.arange(-60, 60.1, 1.5)
USER = np.array([0.03, -0.02, 0.12])
H = PLANE.channel_at(USER)


def swept(angles=UP, degrees=30):
    h = ARRAY.channel(np.sin(np.radians(degrees)), 0.7)
    return nfba.steering_codebook(ARRAY, angles).conj() @ h


def level(angles=UP, degrees=30):
    return 20 * np.log10(np.abs(swept(angles, degrees)))


def angles_of(rows):
    return [round(row["angle_deg"]) for row in rows]


def test_spare_columns_are_named_unless_they_are_skipped(align, write):
    path = write("time_s,angle_deg,temp,power_dbm", np.arange(81) / 7, UP, 21 + UP / 99, level())
    rows, err = align(path, *FLAGS)
    assert angles_of(rows) == [30] and "'time_s' and 'temp' are left out" in err
    assert align(path, *FLAGS, "--columns", "_,angle_deg,_,power_dbm") == (rows, "")
    path = write("beam,angle_deg,freq_ghz,power_dbm", range(81), UP, [28] * 81, level())
    assert align(path, *FLAGS)[1] == ""
    assert "'freq_ghz' is left out" in align(path, "--elements", 32, "--frequency", 27e9)[1]


def test_spare_parts_of_other_shapes_are_named(align, write, tmp_path):
    y = np.abs(ARRAY.dft_codebook().conj() @ ARRAY.steering([0.5, -0.5], 1).T)
    heading = "range_m," + ",".join(f"mag{n}" for n in range(32))
    assert "'range_m' is left out" in align(write(heading, [1.0, 1.0], *y), *FLAGS)[1]
    across = write("", *np.array([["angle", *UP], ["power_dbm", *level()], ["temp", *UP / 9]]).T)
    assert "'temp' is left out" in align(across, *FLAGS)[1]
    np.savez(tmp_path / "a.npz", angles=UP, power_db=level(), phase=np.angle(swept()), gain=3)
    assert "phase and gain are left out" in align(tmp_path / "a.npz", *FLAGS)[1]
    np.savez(tmp_path / "a.npz", angles=UP, power_db=level(), phase_rad=np.angle(swept()))
    assert_allclose(Recording(tmp_path / "a.npz", ARRAY).read()[0], swept(), rtol=1e-5)
    scan = write("x_m,y_m,t,re,im", *PLANE.xyz.T[:2], range(30), H.real, H.imag)
    assert "'t' is left out" in align(scan, "--frequency", 28e9)[1]


@pytest.mark.parametrize(
    "name", ["Path Loss (dB)", "pathloss_db", "IL [dB]", "attenuation_dB", "loss", "PL_dB"]
)
def test_a_loss_is_least_where_the_user_is(align, write, tmp_path, name):
    np.savez(tmp_path / "a.npz", angles=UP, **{name: -level()})
    for path in (
        write(f"angle_deg,{name}", UP, -level()),
        write("", *np.array([["angle", *UP], [name, *-level()]]).T, name="across.csv"),
        write(f"angle_deg,{name}", UP, level(), name="as_s21.csv"),
        write(f"angle_deg,{name},power_dbm", UP, 3 + 0 * UP, level(), name="cable.csv"),
        tmp_path / "a.npz",
    ):
        assert angles_of(align(path, *FLAGS)[0]) == [30]


def test_a_loss_under_an_unknown_name_is_warned_of(align, write):
    path = write("angle_deg,Verlust (dB)", UP, -level())
    assert "--values loss" in align(path, *FLAGS)[1]
    assert angles_of(align(path, *FLAGS, "--values", "loss")[0]) == [30]


@pytest.mark.parametrize(
    ("heading", "unit"),
    [
        ("angle (mrad),power_dbm", "mrad"),
        ("azimuth_gon,power_dbm", "gon"),
        ("angle_deg,Power [Np]", "np"),
        ("angle_deg,level (V)", "v"),
        ("angle,power\n(furlong),(dBm)", "furlong"),
    ],
)
def test_a_unit_that_is_not_known_is_refused_by_name(refusal, write, heading, unit):
    assert f"unit {unit!r}" in refusal(write(heading, UP, level()), *FLAGS)


@pytest.mark.parametrize("heading", ["x (mil),y (mil)", "x_mm,y [mil]", "x_mil,y_mil"])
def test_positions_in_an_unknown_unit(refusal, write, tmp_path, heading):
    xy = PLANE.xyz.T[:2] * 1e3
    flags = ("--frequency", 28e9, "--shape", 6, 5)
    assert "'mil'" in refusal(write(f"{heading},re,im", *xy, H.real, H.imag), *flags)
    np.savez(tmp_path / "a.npz", h=H, **dict(zip(heading.split(","), xy, strict=True)))
    assert "'mil'" in refusal(tmp_path / "a.npz", *flags, "--per-element")
    np.save(tmp_path / "h.npy", H)
    flags = ("--frequency", 28e9, "--per-element", "--positions", write(heading, *xy))
    assert "'mil'" in refusal(tmp_path / "h.npy", *flags)


def test_a_scan_in_wavelengths(align, write, tmp_path):
    x, y = PLANE.xyz.T[:2] / PLANE.wavelength
    np.savez(tmp_path / "a.npz", h=H, x_lambda=x, y_lambda=y)
    for words in (
        [write("x (λ),y (λ),re,im", x, y, H.real, H.imag)],
        [write("x,y,re,im", x, y, H.real, H.imag, name="bare.csv"), "--position-unit", "lambda"],
        [tmp_path / "a.npz"],
    ):
        (row,), _ = align(*words, "--frequency", 28e9)
        assert_allclose(row["position_m"], USER, atol=0.003)


@pytest.mark.parametrize(("name", "first"), [("element", 0), ("Port", 1), ("id", 101), ("ch", 1)])
def test_positions_follow_their_element_numbers(write, tmp_path, rng, name, first):
    rows = rng.permutation(30)
    path = write(f"x_mm,y_mm,{name}", *PLANE.xyz[rows, :2].T * 1e3, rows + first)
    assert_allclose(nfba.Array.from_positions(path).xyz, PLANE.xyz, atol=1e-9)
    np.savez(tmp_path / "a.npz", xyz_mm=PLANE.xyz[rows] * 1e3, element=rows + first)
    assert_allclose(nfba.Array.from_positions(tmp_path / "a.npz").xyz, PLANE.xyz, atol=1e-9)


def test_positions_with_wrong_numbers_or_spare_columns(write):
    x, y = PLANE.xyz.T[:2]
    with pytest.raises(ValueError, match="'element' must number each"):
        nfba.Array.from_positions(write("element,x,y", np.arange(30) // 2, x, y))
    with pytest.warns(UserWarning, match="'gain' is left out"):
        nfba.Array.from_positions(write("x,y,gain", x, y, 1 + x))


def test_a_codebook_follows_its_beam_numbers(write, tmp_path, rng):
    beams, rows = nfba.compressive_codebook(ARRAY, 12), rng.permutation(12)
    heading = ",".join(["beam", "temp", *(f"w{n}" for n in range(32))])
    np.save(tmp_path / "y.npy", np.ones(12, complex))
    path = write(heading, rows, rows / 7, *beams[rows].T)
    recording = Recording(tmp_path / "y.npy", ARRAY, codebook=path)
    assert_allclose(recording.codebook, beams, atol=1e-6)
    assert recording.notes == ["in t.csv, 'temp' is left out"]


def test_values_go_with_the_angles_of_their_own_struct(align, refusal, tmp_path):
    def run(angles, degrees):
        return {"angles": angles, "power_dbm": level(angles, degrees)}

    path, runs = tmp_path / "a.mat", {"run1": run(UP, 30), "run2": run(UP[::-1], -10)}
    savemat(path, runs | run(np.roll(UP, 9), 5))
    for name, degrees in (("run1.", 30), ("run2.", -10), ("", 5)):
        assert angles_of(align(path, *FLAGS, "--select", f"{name}power_dbm")[0]) == [degrees]
    del runs["run2"]["angles"]
    savemat(path, runs)
    assert "--angles" in refusal(path, *FLAGS, "--select", "run2.power_dbm")
    rows = [(angles, level(angles, degrees)) for angles, degrees in ((UP, 30), (UP[::-1], -10))]
    savemat(path, {"runs": np.array(rows, [("angles", "O"), ("power_dbm", "O")])})
    assert angles_of(align(path, *FLAGS)[0]) == [30, -10]


def test_a_struct_of_axes_serves_with_a_note(align, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as file:
        file["axes/angle_deg"], file["data/power_db"] = UP, level()
    rows, err = align(path, *FLAGS)
    assert angles_of(rows) == [30] and "another struct" in err


def test_a_scan_takes_the_positions_of_its_own_struct(align, tmp_path):
    def scan(xyz, frequency):
        h = nfba.Array.from_positions(xyz, frequency).channel_at(USER)
        return {"I": h.real, "Q": h.imag, "xyz": xyz, "f_hz": frequency}

    savemat(path := tmp_path / "a.mat", {"a": scan(PLANE.xyz, 28e9), "b": scan(-PLANE.xyz, 20e9)})
    for name in ("a.I+a.Q", "b.I+b.Q"):
        (row,), _ = align(path, "--select", name, "--per-element")
        assert_allclose(row["position_m"], USER, atol=0.003)


@pytest.mark.parametrize(
    "names",
    [
        [f"p{n}" for n in range(1, 13)],
        [f"scan-{n}" for n in range(12)],
        [f"run1.{n}" for n in range(1, 13)],
        [f"{row}.{column}" for row in range(1, 4) for column in range(1, 12)],
        [f"{row}-{column}" for row in range(1, 4) for column in range(1, 12)],
        [f"pos{mm}" for mm in range(-30, 30, 5)],
        [f"pos_{mm}mm" for mm in range(-60, 0, 5)],
        [f"pos{mm:+04d}" for mm in range(-30, 30, 5)],
        [f"x{mm:g}" for mm in np.arange(-3, 3, 0.25)],
        [f"x{mm:.2f}".replace(".", "p").replace("-", "m") for mm in np.arange(-3, 3, 0.25)],
        [f"at_{'m' if mm < 0 else 'p'}{abs(mm)}" for mm in range(-25, 30, 10)],
        [f"x{x}_y{y}" for y in (-5, 0, 5) for x in (-10, -5, 0, 5)],
        [f"2024-03-07_{n:03d}" for n in (1, 2, 3, 5, 9, 10)],
        [f"{row}{column}" for row in "ABC" for column in range(1, 12)],
        [f"n{n}_x{mm}" for n, mm in enumerate(range(30, -30, -5))],
    ],
    ids=lambda names: names[1],
)
def test_files_come_in_the_order_of_their_numbers(tmp_path, rng, names):
    paths = [tmp_path / f"{name}.s2p" for name in names]
    assert _file_order.ordered([paths[n] for n in rng.permutation(len(paths))], True)[0] == paths


def test_names_with_two_readings_are_refused(tmp_path):
    with pytest.raises(ValueError, match="either order"):
        _file_order.ordered([tmp_path / f"a{n}.s2p" for n in ("1.2", "1.11", "1.5", "1.9")], True)


@pytest.mark.parametrize(
    "cells",
    [
        {"F2": "peak", "G2": -41.5},
        {"E2": "peak", "F2": -41.5},
        {"F1": "Phase offset", "G1": 12, "F2": "Frequency", "G2": 28e9},
        {"A3": "operator", "A4": 7, "A90": "done"},
        {
            f"{column}{row}": value
            for row in range(1, 40)
            for column, value in (("G", "k"), ("H", row))
        },
        {"G95": "mean", "H95": -60.2},
    ],
    ids=lambda cells: next(iter(cells)),
)
def test_notes_beside_a_workbooks_table(align, tmp_path, cells):
    book = openpyxl.Workbook()
    for row in [("angle_deg", "power_dbm"), *zip(UP, level(), strict=True)]:
        book.active.append((None, None, *row))
    for place, value in cells.items():
        book.active[place] = value
    book.save(tmp_path / "t.xlsx")
    recording = Recording(tmp_path / "t.xlsx", ARRAY)
    assert_allclose(recording.read()[0], np.abs(swept()), rtol=1e-5)
    assert any("left out" in note for note in recording.notes)


@pytest.mark.parametrize("gap", ["", ","])
def test_tables_side_by_side_keep_their_own_angles(align, refusal, write, gap):
    def both(first, second):
        rows = max(len(first), len(second))
        columns = [first, level(first, 30), *[[]] * len(gap), second, level(second, -10)]
        padded = ([*column, *[""] * (rows - len(column))] for column in columns)
        return write(f"angle_fwd,power_dbm,{gap}angle_back,power_dbm", *padded)

    assert angles_of(align(both(UP, UP[::-1]), *FLAGS)[0]) == [30, -10]
    assert angles_of(align(both(UP[10:-10], UP), *FLAGS)[0]) == [30, -10]
    path = both(UP, np.arange(-40.2, 0, 2))
    assert "--select" in refusal(path, *FLAGS)
    assert [angles_of(align(path, *FLAGS, "--select", n)[0]) for n in (1, 2)] == [[30], [-10]]


def test_of_unlike_tables_one_is_read_with_its_own_angles(align, write):
    columns = UP, level(), UP + 10, level(UP + 10, -10), np.repeat([1, -1], [40, 41])
    rows, err = align(write("angle_deg,level_db,angle_deg,power_dbm,direction", *columns), *FLAGS)
    assert angles_of(rows) == [-10] and "column 1 (angle_deg), 'level_db' and 'direction'" in err


TONES = np.array([27e9, 27.5e9, 28e9, 28.5e9, 29e9])
BAND = np.exp(-2j * np.pi * np.outer(np.linalg.norm(PLANE.xyz - USER, axis=1), TONES) / PLANE.speed)
PAIRS = "x_m,y_m" + ",re,im" * 5


@pytest.mark.parametrize(
    ("heading", "flags"),
    [
        ("x_m,y_m," + ",".join(f"{f:.1f}" for f in TONES.repeat(2)), ()),
        ("Freq (GHz),," + ",".join(f"{f / 1e9:g}" for f in TONES.repeat(2)) + f"\n{PAIRS}", ()),
        ("x_m,y_m," + ",".join(f"{f / 1e9:g} GHz" for f in TONES.repeat(2)), ()),
        (",," + ",".join(f"{f / 1e9:g}" for f in TONES.repeat(2)) + f"\n{PAIRS}", ()),
        (",," + ",,".join(f"{f / 1e6:g} MHz" for f in TONES) + f"\n{PAIRS}", ()),
        (f"{PAIRS}\nHz,," + ",,".join(f"{f:g}" for f in TONES), ()),
        ("", ("--columns", PAIRS, "--frequencies", "27GHz", "29GHz", "500MHz")),
    ],
    ids=["alone", "above", "words", "bare", "merged", "below", "flags"],
)
def test_a_row_of_frequencies_over_re_and_im(align, write, heading, flags):
    path = write(heading, *PLANE.xyz.T[:2], *BAND.view(float).T)
    (row,), _ = align(path, *flags)
    assert_allclose(row["position_m"], USER, atol=0.003)
    assert flags or Recording(path).frequencies.tolist() == TONES.tolist()


def test_of_sweeps_under_a_row_of_frequencies_one_is_picked(align, write):
    parts = [part(swept(UP, degrees)) for degrees in (-10, 30) for part in (np.real, np.imag)]
    path = write(",27e9,,28e9\nangle_deg,re,im,re,im", UP, *parts)
    assert angles_of(align(path, *FLAGS)[0]) == [30]


def explained(cli, *words):
    status, out, err = cli("align", *words, "--explain")
    assert status == 0, err
    return out, shlex.split(next(line for line in out.splitlines() if "nfba align" in line))[2:]


def test_explain_gives_each_column_and_the_flags_that_end_all_guessing(cli, align, write):
    y = swept()
    columns = (np.radians(UP), np.arange(81) / 3, level(), np.angle(y, deg=True))
    path = write("azimuth,temp,Power,phase", *columns)
    out, words = explained(cli, path, *FLAGS)
    for line in ("'azimuth' the beam's direction, in radians", "'Power' the level, in dB"):
        assert line in " ".join(out.split())
    assert all(words in out for words in ("Left out: 'temp'", "1 x 81", "sorted by", "30.0"))
    rows, err = align(path, *FLAGS)
    assert err.count("warning") == 4 and align(*words) == (rows, "")
    assert "Left out" in cli("align", path, *FLAGS, "--explain", "--json")[2]


def test_the_explained_flags_repeat_the_reading_of_every_kind(cli, align, write, tmp_path):
    y = (ARRAY.dft_codebook().conj() @ ARRAY.steering([0.5, -0.2], 1).T).astype("c8")
    y.T.tofile(tmp_path / "a.dat")
    savemat(tmp_path / "b.mat", {"power": np.abs(y) ** 2})
    np.savez(tmp_path / "c.npz", h=BAND, f=TONES, xyz=PLANE.xyz * 1e3)
    scan = [*PLANE.xyz.T[:2] * 1e3, H.real, H.imag, H.imag, H.real]
    for words in (
        [tmp_path / "a.dat", *FLAGS],
        [tmp_path / "b.mat", *FLAGS],
        [tmp_path / "c.npz"],
        [write("x,y,re(S21),im(S21),re(S11),im(S11)", *scan), "--frequency", "28GHz"],
        [write("", UP, level(), name="bare.csv"), *FLAGS],
        [write("az,loss,az,loss", UP, -level(), UP[::-1], -level(), name="two.csv"), *FLAGS],
    ):
        assert align(*explained(cli, *words)[1]) == (align(*words)[0], "")


def test_a_column_of_readings_is_parsed_once(write, monkeypatch):
    """Each parse of a long table takes memory of several times its size."""
    parsed, read = [], Table._read
    monkeypatch.setattr(Table, "_read", lambda *given: parsed.extend(given[1]) or read(*given))
    Recording(write("power_dbm", level(np.degrees(np.arcsin(ARRAY.dft_thetas)))), ARRAY)
    assert parsed == [0]

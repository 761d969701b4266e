# SPDX-License-Identifier: GPL-3.0-or-later
"""Sweeps in steps of degrees, and codebooks in tables."""

import h5py
import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import nfba
import seeds
from nfba import simulate
from nfba._calibration.beam_table import export_table
from nfba.io import Recording

LINE = nfba.Array(32, 28e9)
FLAGS = ("--elements", 32, "--frequency", "28GHz")
H = LINE.steering(0.5, 0.5)
STEPS = np.arange(-60, 61, 2)
PLANE = nfba.Array.planar(8, 8, 28e9)
PLANE_FLAGS = ("--shape", 8, 8, "--frequency", 28e9)


def sweep(angles, h=H):
    """From the definition, and not from `steering_codebook`."""
    phases = np.pi * np.outer(np.sin(np.radians(angles)), np.arange(32) - 15.5)
    y = np.exp(-1j * phases) @ h / 32**0.5
    return y + simulate.noise(seeds.rng(0), y.shape, 1e-5)


def db(y):
    return (20 * np.log10(np.abs(y)) - 40).round(2)


def check(rows, count=1):
    assert [row["angle_deg"] for row in rows] == pytest.approx([30] * count, abs=0.2)
    assert [row["range_m"] for row in rows] == pytest.approx([0.5] * count, rel=0.1)


@pytest.mark.parametrize(
    ("angles", "count"),
    [
        (STEPS, 1),
        (STEPS[::-1], 1),
        (np.linspace(60, -60, 32), 1),
        (np.arange(0, 45.1, 0.25), 1),
        (seeds.rng(1).permutation(STEPS), 1),
        (np.r_[-60:10:5, 10:50:1.5], 1),
        (np.tile(STEPS, 3), 3),
        (np.r_[STEPS, STEPS[::-1]], 2),
        (STEPS.repeat(3), 1),
        (np.r_[STEPS, 0, 30], 1),
        (STEPS % 360, 1),
    ],
)
def test_a_column_of_angles_in_any_order(align, write, angles, count):
    check(align(write("angle_deg,power_dbm", angles, db(sweep(angles))), *FLAGS)[0], count)


@pytest.mark.parametrize(
    "heading",
    [
        "Angle,Power",
        "Steering Angle (°),RSSI (dBm)",
        "theta_deg,gain_db",
        "Azimuth [deg],Amplitude [dB]",
        "Winkel,Pegel",
        "phi_deg,power_dbm",
        "beam_angle,rx_power",
        "",
    ],
)
def test_headings(align, write, heading):
    check(align(write(heading, STEPS, db(sweep(STEPS))), *FLAGS)[0])


def test_steps_of_phase_are_not_read_as_a_measured_phase(refusal, write):
    steps = np.arange(32) * 11.25 - 180
    assert "steps evenly" in refusal(
        write("phase_deg,power_db", steps, db(sweep(steps / 2))), *FLAGS
    )


def test_radians_and_sines(align, refusal, write):
    level, sines = db(sweep(STEPS)), np.sin(np.radians(STEPS))
    check(align(write("angle_rad,power_db", np.radians(STEPS), level), *FLAGS)[0])
    check(align(write("sin(theta),power_db", sines, level), *FLAGS)[0])
    assert "--angle-unit" in refusal(path := write("theta,power_db", sines, level), *FLAGS)
    check(align(path, *FLAGS, "--angle-unit", "sin")[0])
    assert "from broadside" in refusal(write("angle,power_db", STEPS + 90, level), *FLAGS)


@pytest.mark.parametrize("still", [15.5, 0, 31])
def test_a_complex_sweep_shows_which_element_keeps_its_phase(align, write, still):
    y = sweep(STEPS) * np.exp(1j * np.pi * np.sin(np.radians(STEPS)) * (still - 15.5))
    for path in (
        write("angle_deg,I,Q", STEPS, y.real, y.imag, name="a.csv"),
        write("angle_deg,mag_db,phase_deg", STEPS, db(y), np.angle(y, deg=True)),
    ):
        rows, _ = align(path, *FLAGS)
        check(rows)
        assert rows[0]["method"] == "ml"


def test_angles_across_the_top(align, write):
    level = db(sweep(STEPS))
    check(align(write("", *np.column_stack([STEPS, level, level])), *FLAGS)[0], 2)
    check(align(write("", ["angle_deg", "power_dbm"], *np.c_[STEPS, level]), *FLAGS)[0])
    heading = "time," + ",".join(f"{angle}deg" for angle in STEPS)
    check(align(write(heading, [0.5, 1.5], *np.c_[level, level]), *FLAGS)[0], 2)


def test_angles_beside_the_data_or_in_a_flag(align, refusal, tmp_path):
    level = db(sweep(STEPS))
    np.savez(tmp_path / "a.npz", angles=STEPS, power_dbm=[level, level])
    check(align(tmp_path / "a.npz", *FLAGS)[0], 2)
    savemat(tmp_path / "b.mat", {"run": {"az_deg": STEPS, "y": sweep(STEPS), "fc": 28e9}})
    check(align(tmp_path / "b.mat", *FLAGS)[0])
    np.save(path := tmp_path / "c.npy", np.abs(sweep(STEPS[::-1])))
    check(align(path, *FLAGS, "--angles", 60, -60, -2)[0])
    assert "--angles" in refusal(path, *FLAGS, "--angles", 60, -60, 7)
    sweep(STEPS).repeat(8).astype("c8").tofile(tmp_path / "d.cf32")
    check(align(tmp_path / "d.cf32", *FLAGS, "--angles", -60, 60, 2, "--samples-per-beam", 8)[0])


def test_angles_in_a_flag_and_in_the_file(align, refusal, write, tmp_path):
    flags = (*FLAGS, "--angles", -60, 60, 2)
    for listed, cause in ((STEPS, ""), (STEPS + 90, "--angles wins"), (-STEPS, "another order")):
        level = db(sweep(STEPS))
        np.savez(tmp_path / "a.npz", angles=listed, power_db=level)
        top = write(",".join(["angle", *map(str, listed)]), ["power_db"], *level[:, None], name="b")
        for path in (write("angle_deg,power_db", listed, level), tmp_path / "a.npz", top):
            if cause == "another order":
                assert cause in refusal(path, *flags)
                continue
            rows, err = align(path, *flags)
            check(rows)
            assert ("--angles wins" in err) == bool(cause)


def test_a_variable_of_power_below_zero_is_in_decibels(align, tmp_path):
    savemat(path := tmp_path / "a.mat", {"angles": STEPS, "power": db(sweep(STEPS))})
    check(align(path, *FLAGS)[0])


@given(st.floats(25, 60), st.sampled_from([-1, 1]), st.floats(0.5, 5))
def test_a_user_whom_the_sweep_passed_by_is_in_doubt(tmp_path_factory, angle, side, range_m):
    steps, h = np.arange(-20, 21), LINE.steering(side * np.sin(np.radians(angle + 5)), range_m)
    np.save(path := tmp_path_factory.mktemp("a") / "y.npy", np.abs(sweep(steps, h)))
    recording = Recording(path, LINE, angles=(-20, 20, 1))
    ((_, result),) = recording.results()
    assert result.confidence[0] <= 0.5 or nfba.gain(result.weights[0], h) > 0.7


def test_side_lobes_alone_are_named(align, write, tmp_path):
    steps = np.arange(-40, 16)
    (row,), err = align(write("angle_deg,power_db", steps, db(sweep(steps))), *FLAGS)
    assert row["confidence"] <= 0.5 and "no beam swept" in str(row["notes"])
    (row,), err = align(write("angle_deg,power_db", STEPS, db(sweep(STEPS))), *FLAGS)
    assert row["confidence"] > 0.99 and not err
    wide = nfba.Array(256, 28e9)
    for beams, doubted in (
        (nfba.steering_codebook(wide, np.arange(-40, 16, 0.5)), True),
        (nfba.compressive_codebook(wide, 16), False),
    ):
        np.save(tmp_path / "w.npy", beams)
        np.save(path := tmp_path / "y.npy", beams.conj() @ wide.steering(0.5, 20))
        (row,), _ = align(path, "--elements", 256, *FLAGS[2:], "--codebook", tmp_path / "w.npy")
        assert ("no beam swept" in str(row["notes"])) == doubted


@pytest.mark.parametrize(("axis", "flag"), [(0, "--elevation-deg"), (1, "--sector-deg")])
def test_one_cut_through_a_plane(align, write, tmp_path, rng, axis, flag):
    angles = np.roll([STEPS, 0 * STEPS], axis, axis=0)
    h = PLANE.channel_at([*np.roll([0.3, 0], axis), 1])
    y = nfba.steering_codebook(PLANE, *angles).conj() @ h / np.linalg.norm(h)
    path = write("az_deg,el_deg,power_db", *angles, db(y + simulate.noise(rng, y.shape, 1e-4)))
    (row,), err = align(path, *PLANE_FLAGS, "--save-weights", tmp_path / "w.npy")
    assert nfba.gain(np.load(tmp_path / "w.npy"), h) > 0.99
    assert row["confidence"] <= 0.5 and flag in err
    (row,), err = align(path, *PLANE_FLAGS, flag, -1, 1)
    assert row["confidence"] > 0.9 and not err


def test_a_plane_is_steered_in_two_angles(align, refusal, write, tmp_path):
    across, upward = np.arange(-40, 41, 5), np.arange(-30, 31, 5)
    az, el = (grid.ravel() for grid in np.meshgrid(across, upward))
    h = PLANE.steering(np.sin(np.radians(22)), 1, np.sin(np.radians(-13)))
    level = db(nfba.steering_codebook(PLANE, az, el).conj() @ h)
    table = write("el_deg,az_deg,power_dbm", el, az, level)
    np.savez(tmp_path / "a.npz", az=across, el=upward, power_db=level.reshape(13, 17))
    np.save(tmp_path / "b.npy", 10 ** (level / 20))
    grid = write(
        "el/az," + ",".join(map(str, across)), upward, *level.reshape(13, 17).T, name="g.csv"
    )
    for words in (
        [table, "--plot", tmp_path / "a.png"],
        [grid],
        [tmp_path / "a.npz"],
        [tmp_path / "b.npy", "--angles", -40, 40, 5, "--elevations", -30, 30, 5],
    ):
        (row,), _ = align(*words, *PLANE_FLAGS)
        assert (row["angle_deg"], row["elevation_deg"]) == pytest.approx((22, -13), abs=0.1)
    assert "--shape" in refusal(table, *FLAGS)


@given(st.integers(-45, 45), st.sampled_from([0.5, 1, 2.5]), st.randoms(use_true_random=False))
def test_each_reading_stays_with_its_beam(tmp_path_factory, angle, step, random):
    angles = np.arange(-50, 50.1, step).tolist()
    random.shuffle(angles)
    h = LINE.steering(np.sin(np.radians(angle)), 1)
    path = tmp_path_factory.getbasetemp() / "steered.csv"
    np.savetxt(path, np.c_[angles, abs(sweep(angles, h))], header="angle_deg magnitude")
    recording = Recording(path, LINE)
    assert_allclose(recording.read()[0], np.abs(recording.codebook.conj() @ h), atol=0.02)


def test_codebooks_in_tables(align, write, tmp_path):
    beams = nfba.steering_codebook(LINE, STEPS)
    np.save(path := tmp_path / "y.npy", sweep(STEPS))
    export_table(tmp_path / "ours.csv", nfba.Calibration(LINE).phases(beams))
    parts = ",".join(f"re_{n},im_{n}" for n in range(32))
    ports = ",".join(f"phase_{n}_deg" for n in range(32))
    settings = -np.angle(beams, deg=True)
    beam, element = np.indices(beams.shape).reshape(2, -1)
    for table, *flags in (
        [tmp_path / "ours.csv"],
        [write("", *beams.T, name="a.csv")],
        [write(parts, *beams.view("f4").T, name="b.csv")],
        [write(ports, *settings.T, name="c.csv")],
        [
            write("", *-np.radians(settings).T, name="d.csv"),
            "--phase-sign",
            -1,
            "--phase-unit",
            "rad",
        ],
        [write(f"angle_deg,{ports}", STEPS, *-settings.T, name="e.csv")],
        [write("beam,element,phase_deg", beam, element, settings.ravel(), name="f.csv")],
    ):
        check(align(path, *FLAGS, "--codebook", table, *flags)[0])


def test_phases_in_an_array_file_are_no_weights(align, refusal, tmp_path):
    np.save(path := tmp_path / "y.npy", sweep(STEPS))
    np.save(phases := tmp_path / "w.npy", -np.angle(nfba.steering_codebook(LINE, STEPS), deg=True))
    assert "--phase-unit" in refusal(path, *FLAGS, "--codebook", phases)
    check(align(path, *FLAGS, "--codebook", phases, "--phase-unit", "deg")[0])


def test_a_workbook(align, refusal, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Operator's notes"])
    sheet = book.create_sheet("Run 1")
    for row in [
        ["Sweep"],
        [],
        ["Angle (deg)", "Power (dBm)"],
        *np.c_[STEPS, db(sweep(STEPS))].tolist(),
    ]:
        sheet.append(row)
    book.save(path := tmp_path / "a.xlsx")
    check(align(path, *FLAGS)[0])
    book.copy_worksheet(sheet)
    book.save(path)
    assert "--select" in refusal(path, *FLAGS)
    assert "--select" in refusal(path)
    check(align(path, *FLAGS, "--select", "Run 1")[0])


def test_matlab_cells_and_struct_arrays(align, tmp_path):
    y = sweep(STEPS)
    cells = np.empty(2, object)
    cells[:] = [y, y]
    savemat(tmp_path / "a.mat", {"runs": cells, "angles": STEPS})
    check(align(tmp_path / "a.mat", *FLAGS)[0], 2)
    records = np.array(list(zip(STEPS, db(y), strict=True)), [("angle", "O"), ("power_dbm", "O")])
    savemat(tmp_path / "b.mat", {"log": records})
    check(align(tmp_path / "b.mat", *FLAGS)[0])
    with h5py.File(tmp_path / "c.mat", "w") as file:  # As version 7.3 holds a cell array
        members = [file.create_dataset(f"#refs#/{n}", data=abs(y)[:, None]) for n in "ab"]
        file.create_dataset("runs", data=[[m.ref] for m in members], dtype=h5py.ref_dtype)
    check(align(tmp_path / "c.mat", *FLAGS, "--angles", -60, 60, 2)[0], 2)

# SPDX-License-Identifier: GPL-3.0-or-later
"""One probe on a stage: tables, Touchstone files, arrays and SigMF."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import nfba
import seeds
from nfba import simulate
from nfba.io import Recording

BAND = np.linspace(26e9, 30e9, 21)
LINE = np.column_stack([100 + 4.0 * np.arange(48), np.zeros((48, 2))]) / 1000
GRID = np.array([(x, y, 0) for y in range(0, 30, 5) for x in range(0, 40, 5)]) / 1000
SERPENTINE = np.arange(48).reshape(6, 8)
SERPENTINE[1::2] = SERPENTINE[1::2, ::-1]
SERPENTINE = SERPENTINE.ravel()
SOURCE = 0.6 * np.array([np.sin(np.radians(25)), 0, np.cos(np.radians(25))])  # from the centre
NEAR = np.array([0.03, -0.02, 0.1])


def s21(xyz, offset=SOURCE, frequencies=(28e9,)):
    """Shape (points, frequencies), through 3 m of cable."""
    metres = np.linalg.norm(xyz.mean(axis=0) + offset - xyz, axis=1)[:, None]
    h = 0.01 / metres * np.exp(-2j * np.pi * (metres + 3) * np.array(frequencies) / 299792458)
    return h + simulate.noise(seeds.rng(0), h.shape, 1e-8)


def check(rows, offset=SOURCE, count=1):
    assert len(rows) == count
    distance = np.linalg.norm(offset)
    for row in rows:
        assert (row["theta"], row["theta_y"]) == pytest.approx(offset[:2] / distance, abs=2e-3)
        assert row["range_m"] == pytest.approx(distance, rel=0.03)


def parts(h):
    return h.real.ravel(), h.imag.ravel()


def polar(h):
    return 20 * np.log10(np.abs(h)).ravel(), np.angle(h, deg=True).ravel()


@pytest.mark.parametrize(
    ("heading", "scale", "form"),
    [
        ("position_mm,s21_re,s21_im", 1000, parts),
        ("x (m),Re(S21),Im(S21)", 1, parts),
        ("X [cm],S21 (dB),S21 (deg)", 100, polar),
        ("pos_mm,mag_db,phase_deg", 1000, polar),
        ("x_mm,S21_dB,S21_phase", 1000, polar),
        ("x,real,imag", 1000, parts),
        ("position,magnitude_db,angle_deg", 1, polar),
    ],
)
def test_a_table_gives_its_own_layout(align, write, heading, scale, form):
    path = write(heading, LINE[::-1, 0] * scale, *form(s21(LINE)[::-1]))
    rows, _ = align(path, "--frequency", "28GHz")
    check(rows)
    assert_allclose(rows[0]["position_m"], LINE.mean(axis=0) + SOURCE, atol=0.01)
    check(align(path, "--frequency", 28e9, "--elements", 48, "--per-element")[0])


def test_flags_that_contradict_a_scan(align, refusal, write):
    path = write("x_mm,re,im", LINE[:, 0] * 1000, *parts(s21(LINE)))
    assert "--frequency" in refusal(path)
    assert "48 points" in refusal(path, "--frequency", 28e9, "--elements", 64)
    assert "leave out --spacing" in refusal(path, "--frequency", 28e9, "--spacing", "5mm")
    check(align(path, "--frequency", 28e9, "--spacing", "4mm")[0])
    path = write("x,re,im", LINE[:, 0] * 100, *parts(s21(LINE)))
    assert "--position-unit" in refusal(path, "--frequency", 28e9)
    check(align(path, "--frequency", 28e9, "--position-unit", "cm")[0])
    assert "no phase" in refusal(write("x_mm,S21_dB", LINE[:, 0] * 1000, polar(s21(LINE))[0]))


def test_a_plane_in_any_order_gets_its_weights_in_that_order(align, write, tmp_path):
    xyz = GRID[SERPENTINE] + (0.2, 0.1, 0.05)
    h = s21(xyz, NEAR)
    path = write("x_mm,y_mm,z_mm,re,im", *(xyz * 1000).T, *parts(h))
    rows, _ = align(path, "--frequency", 28e9, "--save-weights", tmp_path / "w.npy")
    check(rows, NEAR)
    assert Recording(path, {"frequency": 28e9}).array.layout == "plane"
    assert nfba.gain(np.load(tmp_path / "w.npy"), h.T) > 0.99


def test_a_stage_that_moves_along_y(align, write):
    path = write("x_mm,y_mm,re,im", [7] * 48, LINE[:, 0] * 1000, *parts(s21(LINE)))
    (row,), _ = align(path, "--frequency", 28e9)
    assert (row["elevation_deg"], row["range_m"]) == pytest.approx((25, 0.6), rel=0.02)
    assert row["confidence"] > 0.95


def test_a_table_of_several_frequencies(align, refusal, write):
    h = s21(LINE, frequencies=BAND)
    x, f = (grid.ravel() for grid in np.meshgrid(LINE[:, 0] * 1000, BAND / 1e9, indexing="ij"))
    path = write("x_mm,freq_GHz,S21_dB,S21_deg", x, f, *polar(h))
    (whole,), _ = align(path)
    (one,), _ = align(path, "--frequency", "26.2GHz")
    check([whole, one], count=2)
    assert whole["range_std_m"] < one["range_std_m"] / 2
    assert "26 GHz to 30 GHz" in refusal(path, "--frequency", 24e9)
    recording = Recording(path, {"frequency": 27e9}, combine=True)
    ((_, result),) = recording.results()
    assert len(recording.frequencies) == 21
    assert nfba.gain(result.weights, h[:, 5]) > 0.99


def test_snapshots_give_one_estimate(align, write, rng):
    h = s21(LINE).T * np.exp(2j * np.pi * rng.random((5, 1)))
    h += simulate.noise(rng, h.shape, 1e-6)
    x = np.tile(LINE[:, 0] * 1000, 5)
    check(align(write("x_mm,re,im", x, *parts(h)), "--frequency", 28e9)[0])
    h[2] = s21(LINE, SOURCE * (-1, 1, 1))[:, 0]
    rows, _ = align(write("x_mm,re,im", x, *parts(h)), "--frequency", 28e9)
    assert [round(row["angle_deg"]) for row in rows] == [25, 25, -25, 25, 25]


@pytest.mark.parametrize("junk", [np.nan, 9.9e37, 5.0])
def test_a_junk_point_is_named_and_left_out(align, write, tmp_path, junk):
    re, im = parts(h := s21(LINE))
    re[9] = junk
    path = write("x_mm,re,im", LINE[:, 0] * 1000, re, im)
    rows, err = align(path, "--frequency", 28e9, "--save-weights", tmp_path / "w.npy")
    assert "line 11" in err
    assert_allclose(rows[0]["position_m"], LINE.mean(axis=0) + SOURCE, atol=0.01)
    (weights,) = np.load(tmp_path / "w.npy")
    assert weights[9] == 0
    assert nfba.gain(np.delete(weights, 9), np.delete(h, 9)) > 0.99


def test_a_junk_point_at_the_end_moves_the_centre(align, write):
    re, im = parts(s21(LINE))
    re[0] = np.nan
    _, err = align(write("x_mm,re,im", LINE[:, 0] * 1000, re, im), "--frequency", 28e9)
    assert "centre, 2 mm away" in err


def test_the_readings_settle_a_thousands_mark_in_the_positions(align, write):
    marked = [f'"{1000 + 4 * n:,}"' for n in range(48)]
    check(align(write("x_mm,re,im", marked, *parts(s21(LINE))), "--frequency", 28e9)[0])


def test_a_scan_that_is_not_recognised_says_why(align, refusal, write, tmp_path):
    assert "no rows of numbers" in refusal(write("x_mm,re,im"), "--frequency", 28e9)
    np.savez(path := tmp_path / "a.npz", data=s21(LINE), position_mm=LINE[:, 0] * 1000)
    assert "--per-element" in align(path, "--frequency", 28e9, "--elements", 48)[1]
    check(align(path, "--frequency", 28e9, "--per-element")[0])


def touchstone(folder, h, names):
    folder.mkdir()
    for name, values in zip(names, h, strict=True):
        rows = (
            f"{f / 1e6} -20 0 {level} {phase} -90 0 -20 0\n"
            for f, level, phase in zip(BAND, *polar(values), strict=True)
        )
        (folder / name).write_text("! A scan\n# MHz S DB R 50\n" + "".join(rows))
    return folder


def test_touchstone_files_in_natural_order(align, refusal, tmp_path):
    names = [f"p{n}.s2p" for n in range(1, 49)]
    folder = touchstone(tmp_path / "run_2.5m", s21(GRID, NEAR, BAND)[SERPENTINE], names)
    flags = ("--shape", 8, 6, "--spacing", "5mm", "--order", "serpentine")
    check(align(folder, *flags)[0], NEAR)
    check(align(folder, *flags, "--frequency", 29e9)[0], NEAR)
    assert "--order serpentine" in refusal(folder, *flags[:5])
    assert "--spacing" in refusal(folder, "--shape", 8, 6)
    assert "48 points" in refusal(folder, "--shape", 8, 8, "--spacing", "5mm")
    assert "Touchstone" in refusal(folder / "p1.s2p", "--elements", 8, "--frequency", 28e9)
    (folder / "p7.s2p").write_text((folder / "p7.s2p").read_text()[:-30])
    assert "p7.s2p" in refusal(folder, *flags)


def test_touchstone_files_with_a_table_of_positions(align, refusal, write, tmp_path, rng):
    names = [f"{n:x}.S2P" for n in rng.permutation(48) + 160]
    folder = touchstone(tmp_path / "scan", s21(LINE, frequencies=BAND), names)
    check(align(folder, "--positions", write("file,x_mm", names, LINE[:, 0] * 1000))[0])
    check(align(folder, "--positions", write("", names, *LINE.T))[0])
    (folder / names[3]).unlink()
    assert names[3] in refusal(folder, "--positions", tmp_path / "t.csv")


def test_arrays_of_users_elements_and_frequencies(align, refusal, tmp_path):
    h = np.array([s21(LINE, frequencies=BAND)] * 2)
    np.savez(tmp_path / "a.npz", h=h, frequencies=BAND, xyz=LINE)
    check(align(tmp_path / "a.npz")[0], count=2)
    savemat(tmp_path / "b.mat", {"S21": h[0].T, "f_GHz": BAND / 1e9, "x_mm": LINE[:, 0] * 1000})
    check(align(tmp_path / "b.mat")[0])
    np.save(path := tmp_path / "c.npy", h)
    flags = ("--elements", 48, "--spacing", 0.004, "--per-element")
    assert "--frequencies" in refusal(path, *flags, "--frequency", 28e9)
    check(align(path, *flags, "--frequencies", "26GHz", "30GHz", "200MHz")[0], count=2)
    check(align(path, *flags, "--frequencies", *BAND)[0], count=2)
    np.save(path, h[..., [10] * 7])
    check(align(path, *flags, "--frequency", 28e9, "--combine")[0], count=2)


def test_channels_at_a_wide_spacing_leave_no_holes(align, tmp_path):
    array = nfba.Array(32, 28e9, "1lambda")
    np.save(tmp_path / "h.npy", h := array.steering(np.linspace(0, 1 / 16, 5), 20))
    flags = ("--elements", 32, "--frequency", 28e9, "--spacing", "1lambda", "--per-element")
    align(tmp_path / "h.npy", *flags, "--save-weights", tmp_path / "w.npy")
    assert nfba.gain(np.load(tmp_path / "w.npy"), h).min() > 0.99


def test_sigmf_with_a_spatial_geometry(align, tmp_path, rng):
    def save(name, samples, **fields):
        whole = {"core:datatype": "cf32_le", "core:num_channels": samples.shape[1]}
        capture = {"core:sample_start": 0, "core:frequency": 28e9}
        capture |= {f"spatial:{key}": value for key, value in fields.items()}
        (tmp_path / f"{name}.sigmf-meta").write_text(
            json.dumps({"global": whole, "captures": [capture]})
        )
        samples.astype("c8").tofile(tmp_path / f"{name}.sigmf-data")

    samples = simulate.noise(rng, (200, 1), 1) * s21(GRID, NEAR).T
    geometry = [{"point": [z, x, y]} for x, y, z in GRID.tolist()]
    save("all", samples, element_geometry=geometry)
    check(align(tmp_path / "all.sigmf-meta")[0], NEAR)
    for n in range(48):
        save(f"c{n}", samples[:, [n]] * np.exp(1j * np.radians(7 * n)), phase_offset=7 * n)
    streams = [{"name": f"c{n}", "hash": ""} for n in range(48)]
    collection = {"core:streams": streams, "spatial:element_geometry": geometry}
    (tmp_path / "a.sigmf-collection").write_text(json.dumps({"collection": collection}))
    check(align(tmp_path / "a.sigmf-collection")[0], NEAR)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Layouts in flags, recordings, calibrations and results."""

import dataclasses
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.io import savemat

import nfba
import seeds
from nfba._arrays.element_order import element_order, usual_orders
from nfba.io import Recording, Writer
from nfba.io.scans.positions import read_positions

PLANE = nfba.Array.planar(6, 4, 28e9, (0.005, 0.004))
XYZ = seeds.rng(1).uniform(-0.02, 0.02, (24, 3)).round(4) * (1, 1, 0.1)
SCATTERED = nfba.Array.from_positions(XYZ, 28e9)
POINT = (0.03, -0.02, 0.12)
RECORDINGS = Path(__file__).resolve().parents[2] / "examples" / "recordings"


def sweep(array):
    return array.dft_codebook().conj() @ array.channel_at(POINT)


def rows(out):
    return [json.loads(line) for line in out.splitlines()]


@pytest.mark.parametrize(
    ("array", "region", "version"),
    [
        (nfba.Array(24), {}, "1.0.0"),
        (nfba.Array(24), {"box": ((-0.1, 0.1), (-0.02, -0.02), (0.05, 0.3))}, "2.0.0"),
        (PLANE, {"elevation_deg": (-20, 5)}, "2.0.0"),
        (nfba.Array.planar(6, 4), {}, "2.0.0"),
        (SCATTERED, {}, "2.0.0"),
    ],
)
def test_a_recording_keeps_its_layout_under_a_version_that_says_so(
    tmp_path, array, region, version
):
    aligner = nfba.Aligner(array, **region)
    with Writer(tmp_path / "run", aligner) as writer:
        writer.write(sweep(array), noise_power=None if version == "1.0.0" else 1e-12)
    (declared,) = json.loads(writer.path.read_text())["global"]["core:extensions"]
    assert declared["version"] == version
    recording = Recording(writer.path)
    assert recording.array == array
    again = recording.aligner().align(recording.read()[0])
    assert_allclose(again.position_m, aligner.align(sweep(array)).position_m, atol=1e-6)
    assert recording.settings(ranges=(0.1, 1)).box is None
    with pytest.raises(ValueError, match="recorded with 24 elements"):
        Recording(writer.path, {"shape": (5, 5)})


def test_align_takes_a_shape_or_positions(cli, tmp_path):
    np.savetxt(tmp_path / "xyz.csv", XYZ, delimiter=",")
    for array, flags in (
        (PLANE, ["--shape", 6, 4, "--spacing", "0.005,0.004"]),
        (SCATTERED, ["--positions", tmp_path / "xyz.csv"]),
        (
            SCATTERED,
            ["--positions", tmp_path / "xyz.csv", "--box", -0.1, 0.1, -0.1, 0.1, 0.12, 0.12],
        ),
    ):
        np.save(tmp_path / "y.npy", sweep(array))
        command = ["align", tmp_path / "y.npy", "--frequency", 28e9, *flags]
        status, out, _ = cli(*command, "--json", "--plot", tmp_path / "plot.png")
        assert status == 0
        assert_allclose(rows(out)[0]["position_m"], POINT, atol=1e-3)
        assert " 0.030  -0.020   0.120 " in cli(*command)[1]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--shape", 6, 4, "--elements", 25], "leave out --elements"),
        (["--elements", 24, "--spacing", "0.1,0.2"], "--shape"),
        (["--shape", 6, 4, "--method", "coarse", "--tx-power-dbm", 0], "auto"),
        (["--shape", 6, 4, "--box", 0, 1, 0, 1, 1, 2, "--ranges", 1, 2], "box"),
        (["--positions", "none.csv"], "cannot read none.csv"),
    ],
)
def test_flags_that_contradict_are_refused(cli, tmp_path, flags, cause):
    np.save(tmp_path / "y.npy", sweep(PLANE))
    status, _, err = cli("align", tmp_path / "y.npy", "--frequency", 28e9, *flags)
    assert status == 2
    assert cause in err


def test_positions_in_every_form(tmp_path):
    np.save(tmp_path / "a.npy", XYZ.T)
    np.savez(tmp_path / "b.npz", xyz=XYZ, other=XYZ * 2)
    savemat(tmp_path / "c.mat", {"p": XYZ})
    np.savetxt(tmp_path / "d.txt", XYZ)
    table = np.column_stack([np.arange(24), XYZ[:, ::-1] * 1000])
    np.savetxt(tmp_path / "e.csv", table, delimiter=";", header="n;Z (mm);y_mm;x [mm]", comments="")
    np.savetxt(tmp_path / "f.csv", XYZ / 0.0254, delimiter=",", header="x_in,y_in,z_in")
    np.savetxt(tmp_path / "g.csv", XYZ * 1000, "%.2fmm", delimiter=",")
    for path in tmp_path.iterdir():
        assert_allclose(read_positions(path), XYZ, atol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "0,0.1,0.2\n1,0.2,0.2\n2,0.3,0.2\n",
        "a,b\n1,2\n3,4\n",
        "x_ft,y_ft\n1,2\n3,4\n",
        "",
        "1mm,2mm\n3cm,4mm\n",
        "n/a,0.1\n0.2,0.3\n0.5,0.1\n",
    ],
)
def test_positions_that_need_a_guess_are_refused(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(ValueError, match="cannot read"):
        read_positions(tmp_path / "p.csv")


def test_the_measured_example_beats_the_strongest_beam():
    array = nfba.Array.planar(25, 25, 25.9333e9, 0.0058333)
    recording = Recording(RECORDINGS / "horn_scan.npy", array, per_element=True)
    h, y = np.load(recording.path), recording.read()[0]
    result = recording.aligner().align(y)
    limit = nfba.gain(array.quantise(h), h)
    assert nfba.gain(result.weights, h) > limit - 0.03 > np.abs(y).max() / np.linalg.norm(h)


@pytest.mark.parametrize(("array", "version"), [(nfba.Array(24), 1), (PLANE, 2), (SCATTERED, 2)])
def test_a_calibration_keeps_its_layout(tmp_path, array, version):
    nfba.Calibration(array, "reversed").save(tmp_path / "c.json")
    assert json.loads((tmp_path / "c.json").read_text())["version"] == version
    assert nfba.Calibration.load(tmp_path / "c.json").array == array


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (PLANE, nfba.Array(24, spacing=0.005)),
        (PLANE, nfba.Array.planar(4, 6, 28e9, (0.005, 0.004))),
        (PLANE, nfba.Array.planar(6, 4, 28e9, 0.005)),
        (PLANE, dataclasses.replace(PLANE, speed=2.9e8)),
        (SCATTERED, nfba.Array.from_positions(XYZ[::-1])),
    ],
)
def test_a_calibration_refuses_another_layout_or_wave(ours, theirs):
    nfba.Calibration(ours).check(dataclasses.replace(ours, phase_bits=4))
    with pytest.raises(ValueError, match="the calibration is for"):
        nfba.Calibration(ours).check(theirs)


def test_named_orders():
    orders = {
        "rows": [0, 1, 2, 3, 4, 5],
        "columns": [0, 3, 1, 4, 2, 5],
        "serpentine": [0, 1, 2, 5, 4, 3],
        "serpentine-flip-y": [3, 4, 5, 2, 1, 0],
        "serpentine-columns-flip-x": [2, 5, 4, 1, 0, 3],
    }
    assert {name: element_order(name, 6, 2).tolist() for name in orders} == orders


@given(st.integers(2, 9), st.integers(2, 9))
def test_a_plane_has_sixteen_usual_orders(columns, rows):
    orders = usual_orders(columns * rows, rows)
    assert len({tuple(order) for order in orders.values()}) == len(orders) == 16
    assert all(sorted(order) == list(range(columns * rows)) for order in orders.values())


def test_evaluate_scores_a_plane(cli, tmp_path):
    flags = ["--shape", 16, 12, "--trials", 100, "--tx-power-dbm", -35, "--jobs", 1]
    status, out, _ = cli("evaluate", *flags, "--json", "-o", tmp_path)
    assert status == 0
    gains = {row["method"]: row["gain"] for row in rows(out)}
    assert gains["auto"] > 0.99 > gains["polar-exhaustive"] > gains["dft"]
    stored = json.loads((tmp_path / "results.json").read_text())
    assert (stored["version"], stored["scenario"]["array"]["shape"]) == (2, [16, 12])
    assert "is for lines" in cli("evaluate", *flags, "--methods", "asw-je")[2]

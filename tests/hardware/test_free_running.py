# SPDX-License-Identifier: GPL-3.0-or-later
"""Calibration with an inverted spectrum, oscillators that wander, and drivers of every kind."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nfba
import seeds
from blocks.flowgraphs import column
from hardware.rig import open_source, rows
from nfba import hardware
from nfba.cli import staging
from nfba.hardware._calibration import calibrate, retrieval

SCRAMBLE = seeds.moved(3)
VIRTUAL = ["--radio", "virtual-usrp", "--json", "--scramble", SCRAMBLE]
ARRAY = nfba.Array(32, 3.5e9)
SMALL = ["--elements", 32, "--frequency", 3.5e9]


def test_the_loop_is_right_after_calibration_with_every_fault_at_once(cli, tmp_path):
    flags = [*VIRTUAL, "--stage", "conjugate", "linewidth=10", "load_time=0.1", "clock_ppm=10"]
    (found,) = rows(cli("calibrate", *flags, "-o", path := tmp_path / "c.json")[1])
    assert (found["order"], found["phase_sign"], found["conjugate"]) == ("reversed", -1, True)
    assert json.loads(path.read_text())["version"] == 3
    demo = ["--calibration", path, "--ranges", 4, 30, "--tx-power-dbm", 15, "--sweeps", 5]
    held = rows(cli("demo", *flags, *demo)[1])
    gains = column(held, "gain")
    assert len(held) == 5 and np.median(gains) >= 0.97 and gains.min() > 0.9
    # Phase noise bends the wavefront alike at any range, by about 0.0015 in 1 / range.
    found, true = (1 / column(held, key) for key in ("range_m", "true_range_m"))
    np.testing.assert_allclose(found, true, atol=0.008)


@pytest.mark.parametrize(
    "flags",
    [
        ["--stage", "conjugate"],
        ["--stage", "conjugate", "--digital"],
        ["--stage", "conjugate", "linewidth=50", "--free-running"],
        ["--stage", "conjugate", "linewidth=50", "--step-pins", 0, 1],
        ["--stage", "conjugate", "--latch-pin", 11],
        ["--stage", "conjugate", "untimed", "--lead", 0.002],
        ["--stage", "untimed", "linewidth=100", "--lead", 0.005],
    ],
    ids=lambda flags: " ".join(map(str, flags[1:])),
)
def test_every_kind_of_array_is_calibrated(cli, tmp_path, flags):
    status, _, err = cli("calibrate", *VIRTUAL, *SMALL, *flags, "-o", tmp_path / "c")
    assert status == 0 and "warning" not in err, err
    found, wiring = nfba.Calibration.load(tmp_path / "c"), staging.scrambled(ARRAY, SCRAMBLE)
    assert found.order.tolist() == wiring.order.tolist()
    assert (found.phase_sign, found.conjugate) == (-1, "conjugate" in flags)
    assert nfba.gain(found.response / 32**0.5, wiring.response) > 0.995


def test_an_inverted_digital_array_is_right_after_calibration(cli, tmp_path):
    flags = [*VIRTUAL, *SMALL, "--stage", "conjugate", "--digital"]
    cli("calibrate", *flags, "-o", path := tmp_path / "c")
    demo = ["demo", "--sweeps", 3, "--no-check", "--ranges", 2, 3, "--tx-power-dbm", 0]
    held = rows(cli(*demo, *flags, "--calibration", path)[1])
    right = rows(cli(*demo, "--radio", "virtual-usrp", "--digital", "--json", *SMALL)[1])
    assert len(held) == 3 and column(held, "confidence").min() > 0.97
    for key in ("angle_deg", "range_m"):
        np.testing.assert_allclose(column(held, key), column(right, key), atol=0.1)


def test_a_users_own_source_and_untimed_driver_calibrate_and_align(cli, tmp_path, monkeypatch):
    array = nfba.Array(8, 3.5e9)
    plan = hardware.usrp_plan(array, slot_samples=1000, timed=False)
    wiring = nfba.Calibration(array, response=np.exp(0.3j * np.arange(8) ** 2))
    virtual = hardware.VirtualUsrp(plan, nfba.Scene(nfba.Link(0), 20, 0.5), wiring=wiring)
    monkeypatch.setattr(hardware, "mine", virtual.untimed, raising=False)
    monkeypatch.setattr(hardware, "radio", lambda: open_source(virtual, plan), raising=False)
    flags = ["--radio", "own", "--source", "nfba.hardware:radio", "--driver", "nfba.hardware:mine"]
    flags += ["--lead", 0.002, "--json"]
    known = ["--order", "normal", "--no-conjugate", "--position", 20, 0.5]
    status, _, err = cli(
        "calibrate", *flags, *known, "--elements", 8, "--frequency", 3.5e9, "-o", tmp_path / "c"
    )
    assert status == 0, err
    virtual.change(angle_deg=-33, range_m=0.7)
    (held,) = rows(cli("demo", *flags, "--calibration", tmp_path / "c", "--sweeps", 1)[1])
    assert held["angle_deg"] == pytest.approx(-33, abs=0.2) and virtual.truth()["gain"] > 0.99


def test_a_fixed_table_and_a_wandering_phase_name_the_cures():
    plan = hardware.usrp_plan(ARRAY)
    virtual = hardware.VirtualUsrp(
        plan,
        nfba.Scene(nfba.Link(15), 20, 3, linewidth=100),
        wiring=staging.scrambled(ARRAY, SCRAMBLE),
    )
    procedure = hardware.Calibrator(plan, hardware.Station(open_source(virtual, plan), pins="x3x0"))
    virtual.load_table(nfba.Calibration(ARRAY).phases(procedure.plan.matrix))
    with pytest.raises(ValueError, match="phase wanders .* `free_running`"):
        procedure.measure(20, 3)


def surveys(array, places, wiring, inverted):
    angles, ranges = np.transpose(places)
    ports = (array.channel(np.sin(np.radians(angles)), ranges) * wiring.response)[:, wiring.order]
    sign = -wiring.phase_sign if inverted else wiring.phase_sign
    return [calibrate.Survey(p.conj() if inverted else p, sign, 0, 1e-9, 30) for p in ports]


@pytest.mark.parametrize("inverted", [False, True])
def test_positions_of_one_curvature_cannot_show_an_inversion(array, inverted):
    plan, places = hardware.usrp_plan(array), [(-20, 5), (20, 5)]
    found = surveys(array, places, staging.scrambled(array, SCRAMBLE), inverted)
    with pytest.raises(ValueError, match="inverts Q: measure .* two ranges"):
        calibrate.solve(plan, places, found)
    told = calibrate.solve(plan, places, found, conjugate=inverted)[0]
    assert (told.order[0], told.conjugate) == (255, inverted)
    with pytest.warns(UserWarning, match="inverts Q"):
        calibrate.solve(plan, places[:1], found[:1], "reversed")
    # Elements that are alike show it even from one position.
    alike = surveys(array, places[:1], nfba.Calibration(array), inverted)
    assert calibrate.solve(plan, places[:1], alike)[0].conjugate == inverted


@settings(max_examples=20)
@given(seed=st.integers(0, 2**31 - 1), count=st.integers(4, 48), bits=st.sampled_from([None, 2, 6]))
def test_magnitudes_give_the_ports(seed, count, bits):
    array = nfba.Array(count, phase_bits=bits)
    plain = calibrate.calibration_codebook(array)
    beams = np.concatenate([plain, *calibrate.random_codebooks(array)]).astype(complex)
    ports = staging.scrambled(array, seed).response
    found, _ = retrieval.from_magnitudes(beams, np.abs(beams @ ports), len(plain), 1e-4)
    assert nfba.gain(found / np.linalg.norm(found), ports) > 0.999

# SPDX-License-Identifier: GPL-3.0-or-later
import dataclasses
import json
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest

import nfba
from blocks.flowgraphs import column, listen, users
from hardware.rig import Rig, open_source, rows
from nfba import blocks, hardware

SMALL = nfba.Array(32, 3.5e9)
NEAR = {"angle_deg": [-30, 12, 40], "range_m": [4, 6, 9]}


@pytest.mark.parametrize(("depth", "offset"), [(3, 0), (100, 0), (3, 2000), (100, 2000)])
def test_the_demo_holds_a_focused_beam(cli, depth, offset):
    flags = ["--queue-depth", depth, "--carrier-offset", offset, "--tx-power-dbm", 15]
    status, out, err = cli("demo", "--radio", "virtual-usrp", "--json", "--sweeps", 5, *flags)
    assert (status, err) == (0, "")
    assert column(rows(out), "sweep").tolist() == list(range(5))
    assert column(rows(out), "gain").min() >= 0.97
    assert rows(out)[-1]["carrier_offset_hz"] == pytest.approx(offset, abs=100)


@pytest.mark.parametrize(
    "pins",
    [
        hardware.pin_map("b2xx", index=[7, 0, 3, 1, 5, 2]),
        hardware.pin_map("x4x0", index=range(12, 24)),
        hardware.pin_map("x3x0", step=4, reset=1),
        hardware.pin_map("b2xx", step=0, reset=1),
    ],
    ids=["shuffled", "second-connector", "pulses", "pulses-shallow"],
)
def test_commands_are_paced_and_on_time_and_repeat_exactly(pins):
    plan = hardware.usrp_plan(SMALL, pins, sample_rate=250e3)
    first, second = (Rig(plan, nfba.Scene(**NEAR), 3, pins).run() for _ in range(2))
    assert len(first.gains) == 3
    assert min(first.gains) > 0.99
    assert first.virtual.counts[1:] == (0, 0, 0)
    assert first.virtual.command_time is None
    assert first.gains == second.gains


@pytest.mark.parametrize("depth", [3, 100])
def test_a_radio_that_does_not_wait_gets_right_beams_or_none(depth):
    pins = hardware.pin_map(queue_depth=depth, latency=0.05)
    plan = hardware.usrp_plan(nfba.Array(8, 3.5e9), pins, lead=0.1, pilot=None, max_offset=0)
    rig = Rig(plan, nfba.Scene(), 2, pins, {"lockstep": False, "pace": 1}).run()
    print(f"{len(rig.estimates)} of 2 sweeps in real time")
    assert len(rig.estimates) + rig.scheduler.dropped() == 2
    assert rig.virtual.counts.blocked == 0
    assert all(abs(estimate["angle_deg"] - 20) < 1 for estimate in rig.estimates)


def test_an_array_that_only_selects_holds_the_best_stored_beam():
    array = nfba.Array(64, 3.5e9, phase_bits=4)
    plan, stored = hardware.usrp_plan(array), nfba.polar_codebook(array, 8).beams
    rig = Rig(plan, nfba.Scene(**NEAR), 3, device={"weights": False}, driver={"stored": stored})
    channels = array.channel(np.sin(np.radians(NEAR["angle_deg"])), NEAR["range_m"])
    best = nfba.gain(stored[:, None], channels).max(0)
    np.testing.assert_allclose(rig.run().gains, best, atol=0.01)


def test_the_aligner_is_given_the_beams_really_applied(rng):
    array = nfba.Array(32, 3.5e9, phase_bits=2)
    errors = 10 ** (rng.normal(0, 2, 32) / 20) * np.exp(2j * np.pi * rng.random(32))
    wiring = nfba.Calibration(array, rng.permutation(32), -1, errors)
    plan, scene = hardware.usrp_plan(array), nfba.Scene(**NEAR)
    rig = Rig(plan, scene, 3, device={"wiring": wiring}, driver={"calibration": wiring}).run()
    np.testing.assert_allclose(column(rig.estimates, "angle_deg"), NEAR["angle_deg"], atol=0.05)
    np.testing.assert_allclose(column(rig.estimates, "range_m"), NEAR["range_m"], rtol=0.02)


@pytest.mark.parametrize("block", [blocks.aligner, blocks.tracker])
def test_probes_go_through_spare_entries(block):
    plan = hardware.usrp_plan(SMALL, lead=0.004)
    scene = nfba.Scene(nfba.Link(0), 20, 6, carrier_offset=1500)
    rig = Rig(plan, scene, 5, aligner=block(plan, probes=8))
    rig.scheduler.set_period(0.1)
    assert rig.run().estimates[-1]["pilots"] == (40 if block is blocks.aligner else 8)
    assert rig.virtual.truth()["gain"] > 0.99
    assert not rig.status


@pytest.mark.parametrize("lag", [0, 1, 57, 123])
def test_the_pilots_timing_is_acquired(lag):
    plan = hardware.usrp_plan(nfba.Array(), sample_rate=250e3)
    scene = nfba.Scene(**users(2, lag), pilot_offset=lag, carrier_offset=-4000)
    assert min(Rig(plan, scene, 2).run().gains) > 0.97


def test_without_acquisition_the_pilot_is_lost():
    plan = hardware.usrp_plan(nfba.Array(), acquire=False)
    rig = Rig(plan, nfba.Scene(range_m=60, pilot_offset=57), 1).run()
    assert not rig.estimates[0]["detected"]


def test_stopping_mid_sweep_clears_the_command_time():
    plan = hardware.usrp_plan(SMALL)
    rig, running = Rig(plan, nfba.Scene(), 0), threading.Event()
    listen(rig.top_block, rig.driver, "ack", lambda ack: ack["id"] and running.set())
    rig.top_block.start()
    assert running.wait(60)
    rig.top_block.stop()
    rig.top_block.wait()
    assert rig.virtual.counts.commands > 32
    assert rig.virtual.command_time is None


def test_ctrl_c_ends_the_demo():
    flags = ["--radio", "virtual-usrp", "--elements", "8", "--sweeps", "0", "--json"]
    with subprocess.Popen(
        [sys.executable, "-m", "nfba", "demo", *flags],
        stdout=subprocess.PIPE,
    ) as process:
        assert json.loads(process.stdout.readline())["sweep"] == 0
        process.send_signal(signal.SIGINT)
        process.communicate(timeout=60)
    assert process.returncode == 130


def test_radio_usrp_is_the_same_flowgraph(cli, monkeypatch):
    virtual = hardware.VirtualUsrp(hardware.usrp_plan(nfba.Array(64)), nfba.Scene(range_m=2))
    monkeypatch.setattr(hardware, "the_array", lambda: virtual, raising=False)
    flags = ["--args", virtual.args, "--loader", "nfba.hardware:the_array", "--elements", 64]
    status, out, _ = cli("demo", "--radio", "usrp", "--json", "--sweeps", 2, *flags)
    assert status == 0
    assert "gain" not in rows(out)[0]
    assert rows(out)[1]["angle_deg"] == pytest.approx(20, abs=0.1)
    assert virtual.truth()["gain"] > 0.99


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--bank", "FP7"], "bank must be one of this USRP's (FP0A"),
        (["--index-pins", 0, 1, 2], "too few pins"),
        (["--pins", "b2xx"], "too few pins"),
        (["--index-pins", 0, 12], "each pin of bank FP0A"),
        (["--table-size", 64], "table is too small"),
        (["--queue-depth", 3, "--slot-samples", 400], "slots are too short"),
        (["--lead", 1e-4], "lead must be"),
        (["--period", 0], "--period must be"),
        (["--pins", "b9"], "pins must be"),
        (["--args", "type=nfba_virtual"], "--args is for --radio usrp"),
        (["--radio", "usrp"], "needs --args"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_work_is_refused_before_streaming(cli, flags, cause):
    status, out, err = cli("demo", "--radio", "virtual-usrp", *flags)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err


def test_a_source_that_does_not_match_is_refused():
    plan = hardware.usrp_plan(SMALL)
    virtual = hardware.VirtualUsrp(plan)
    source = open_source(virtual, plan)
    with pytest.raises(ValueError, match="sample_rate"):
        hardware.usrp_gpio(dataclasses.replace(plan, sample_rate=5e5), source)
    with pytest.raises(ValueError, match="mboard"):
        hardware.usrp_gpio(plan, source, hardware.pin_map(mboard=1))
    assert virtual.counts.commands == 0


def test_the_table_is_exported_for_loading(cli, tmp_path):
    flags = ["--elements", 8, "--phase-bits", 6, "--rings", 2, "--export-table", tmp_path / "t.csv"]
    assert cli("demo", "--radio", "virtual-usrp", *flags)[0] == 0
    array = nfba.Array(8, phase_bits=6)
    table = np.loadtxt(tmp_path / "t.csv", delimiter=",", skiprows=2)
    beams = np.concatenate([array.dft_codebook(), nfba.polar_codebook(array, 2).beams])
    assert table[:, 0].tolist() == list(range(24))
    np.testing.assert_allclose(np.exp(-1j * np.radians(table[:, 1:])) / 8**0.5, beams, atol=1e-5)

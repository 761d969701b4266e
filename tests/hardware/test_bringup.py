# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba doctor --radio` stops at each fault that is staged, and at none otherwise."""

import pytest

import nfba
from hardware.rig import rows
from nfba import hardware

SMALL = ["--elements", 32, "--frequency", 3.5e9, "--json"]
VIRTUAL = ["--radio", "virtual-usrp"]
STEPS = ["device", "rate", "clocks", "tuning", "level", "pilot", "pins", "delay", "host"]
PLAN = hardware.usrp_plan(nfba.Array(32, 3.5e9))
OVERFLOWS = [("overflow", 0.03 * k, 1e-3) for k in range(1, 60)]


def last(cli, *flags):
    status, out, err = cli("doctor", *flags, *SMALL)
    assert status == 1, err + out
    *before, found = rows(out)
    assert {row["status"] for row in before} <= {"ok"} and found["status"] == "fault"
    assert found["fix"]
    return found["check"], f"{found['detail']}. {found['fix']}"


@pytest.mark.parametrize(
    "flags",
    [
        [],
        ["--carrier-offset", 7000, "--stage", "clock_ppm=20", "linewidth=10", "dc_db=10"],
        ["--pilot", "tone", "--carrier-offset", 3000],
        ["--step-pins", 0, 1],
        ["--digital"],
        ["--stage", "untimed", "--lead", 0.002],
    ],
    ids=str,
)
def test_a_sound_radio_passes(cli, flags):
    status, out, _ = cli("doctor", *VIRTUAL, *SMALL, *flags)
    assert [row["check"] for row in rows(out) if row["status"] == "ok"] == STEPS, out
    assert status == 0


@pytest.mark.parametrize(
    ("flags", "check", "words"),
    [
        (["--pins", "x4x0", "--sample-rate", 1.1e6], "rate", "divides its master clock"),
        (["--clock-source", "external", "--stage", "reference=False"], "clocks", "10 MHz"),
        (["--stage", "clip_db=3"], "level", "clipped"),
        (["--tx-power-dbm", -50], "level", "buried"),
        (["--carrier-offset", 60e3], "pilot", "--max-offset"),
        (["--stage", "index_bits=[0,1,None,3,4,5]"], "pins", "pin 2 changes nothing"),
        (["--stage", "index_bits=[1,0,2,3,4,5]"], "pins", "swapped"),
        (["--pins", "x4x0", "--stage", "routed=False"], "pins", "set_gpio_src"),
        (["--stage", "filter_delay=130"], "delay", "samples late"),
        (["--stage", "filter_delay=420"], "delay", "nfba calibrate"),
        (["--stage", f"faults={OVERFLOWS}"], "host", "samples lost"),
        (["--stage", "faults=[('late', 0.5, 9, 1e-3)]"], "host", "--latency"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_staged_fault_is_named_with_its_fix(cli, monkeypatch, flags, check, words):
    monkeypatch.setattr("nfba.hardware._usrp.setup._LOCK_SECONDS", 0)
    name, text = last(cli, *VIRTUAL, *flags)
    assert name == check and words in text, text


def test_a_device_that_does_not_open(cli):
    virtual = hardware.VirtualUsrp(PLAN, model="x4x0")
    flags = ["--radio", "usrp", "--args", f"{virtual.args},master_clock_rate=1"]
    name, text = last(cli, *flags)
    assert name == "device" and "Check --args" in text


@pytest.mark.parametrize(
    ("sent", "scene", "check", "words"),
    [
        ({"pilot": hardware.pilot(4)}, {}, "pilot", "the same --pilot"),
        ({}, {"index_bits": [0, None, 2, 3, 4]}, "pins", "pin 1 changes nothing"),
    ],
)
def test_with_a_table_that_was_loaded_by_other_means(cli, sent, scene, check, words):
    plan = hardware.usrp_plan(PLAN.array, **sent)
    virtual = hardware.VirtualUsrp(plan, nfba.Scene(nfba.Link(0), 20, 4, **scene))
    virtual.load_table(nfba.Calibration(plan.array).phases(plan.matrix))
    name, text = last(cli, "--radio", "usrp", "--args", virtual.args)
    assert name == check and words in text, text


def test_the_phaser_is_walked_too(cli):
    pytest.importorskip("adi")
    flags = ["doctor", "--radio", "virtual-phaser", "--json"]
    assert {row["status"] for row in rows(cli(*flags)[1])} == {"ok"}
    status, out, _ = cli(*flags, "--tx-power-dbm", -60)
    assert status == 1 and "switch the HB100 on" in rows(out)[-1]["fix"]

# SPDX-License-Identifier: GPL-3.0-or-later
"""The Phaser kit, through the real pyadi-iio classes on the virtual one."""

import dataclasses

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import nfba
import seeds
from blocks.flowgraphs import column
from hardware.rig import rows
from nfba import hardware
from nfba.hardware._phaser import pluto, virtual_iio

pytest.importorskip("adi")
VIRTUAL = ["--radio", "virtual-phaser", "--json"]


def focus(kit, virtual):
    """The gain of the beam that an ideal estimate would ask for."""
    truth = virtual.truth(kit)
    kit.set_weights(kit.calibration.phases(kit.array.focus(truth["theta"], truth["range_m"])), None)
    return virtual.truth(kit)["gain"]


@settings(max_examples=12)
@example(frequency=10_556_678_799, phase=155, angle=1)
@example(frequency=10_557_000_000, phase=0, angle=1)
@given(frequency=st.floats(*pluto.BAND), phase=st.floats(-180, 180), angle=st.floats(-60, 60))
def test_any_source_is_found_and_any_channel_phase_joined(frequency, phase, angle):
    virtual = hardware.VirtualPhaser(nfba.Scene(nfba.Link(10), angle, 0.5), frequency, phase)
    kit = virtual.open()
    assert kit.array.frequency == pytest.approx(frequency, abs=2e5)
    assert focus(kit, virtual) > 0.99


@pytest.mark.parametrize(("frequency", "phase"), [(10.0e9, 180), (10.31e9, 90), (10.7e9, -37)])
def test_the_demo_holds_a_focused_beam(cli, frequency, phase):
    staged = ["--frequency", frequency, "--stage", f"channel_phase_deg={phase}"]
    status, out, err = cli("demo", *VIRTUAL, *staged)
    assert status == 0 and "within a metre" in err
    assert len(rows(out)) == 10 and column(rows(out), "gain").min() >= 0.95
    np.testing.assert_allclose(
        column(rows(out), "angle_deg"), column(rows(out), "true_angle_deg"), atol=2
    )


def test_a_scrambled_kit_is_focused_after_calibration(cli, tmp_path):
    flags = [*VIRTUAL, "--scramble", seeds.moved(2)]
    (found,) = rows(cli("calibrate", *flags, "-o", tmp_path / "c")[1])
    assert (found["order"], found["phase_sign"], found["conjugate"]) == ("reversed", -1, False)
    demo = ["demo", *flags, "--calibration", tmp_path / "c"]
    demo += ["--seed", seeds.moved(5)]  # Another channel phase
    assert column(rows(cli(*demo)[1]), "gain").min() >= 0.95
    elsewhere = (
        10.02e9 if nfba.Calibration.load(tmp_path / "c").array.frequency > 10.3e9 else 10.6e9
    )
    assert "calibrate again" in cli(*demo, "--frequency", elsewhere)[2]


def test_the_virtual_kit_punishes_what_the_driver_avoids():
    virtual = hardware.VirtualPhaser(frequency=10.2e9, channel_phase_deg=180)
    kit = virtual.open()
    focus(kit, virtual), kit.receiver.flush()
    right = kit.amplitude()
    kit.join[:] = 1
    assert kit.amplitude() < 0.05 * right
    kit = virtual.open()
    focus(kit, virtual)
    assert kit.amplitude() < 0.5 * right  # A buffer from before
    assert kit.amplitude() == pytest.approx(right, rel=0.05)
    kit.receiver._board.all_rx_attenuators = [[True] * 8]
    kit.receiver._board.latch_rx_settings(), kit.receiver.flush()
    assert kit.amplitude() < 0.2 * right
    kit.receiver._board.frequency = 10.5e9 / 4  # As pyadi-iio leaves it
    kit.receiver.flush()
    assert kit.amplitude() < 0.02 * right


def test_a_drifting_source_is_followed_and_a_near_one_does_not_clip():
    virtual = hardware.VirtualPhaser(drift=0)
    kit = virtual.open()
    focus(kit, virtual), kit.receiver.flush()
    before = kit.amplitude()
    for _ in range(40):
        virtual.frequency -= 3e5
        assert kit.amplitude() == pytest.approx(before, rel=0.05)
    virtual.change(link=nfba.Link(30))
    kit.receiver.flush()
    assert kit.amplitude() == pytest.approx(10 * before, rel=0.05)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ([*VIRTUAL, "--tx-power-dbm", -60], "no source was found"),
        ([*VIRTUAL, "--frequency", 11e9], "no source was found"),
        ([*VIRTUAL, "--rx-gain", 71, "--tx-power-dbm", 40], "clips"),
        ([*VIRTUAL, "--elements", 16], "--elements is for"),
        ([*VIRTUAL, "--stage", "agc"], "--stage takes"),
        (["--radio", "phaser"], "needs --uri"),
        (["--radio", "phaser", "--uri", "ip:"], "must name the device"),
    ],
)
def test_what_cannot_work_is_refused(cli, flags, cause):
    status, out, err = cli("demo", *flags)
    assert (status, out) == (2, "") and cause in err


def test_radio_phaser_is_the_same_code(cli):
    virtual = hardware.VirtualPhaser()
    uri, pluto_uri = virtual._contexts
    with virtual_iio.serving(virtual._contexts):
        status, out, _ = cli(
            "demo",
            "--radio",
            "phaser",
            "--uri",
            uri,
            "--pluto-uri",
            pluto_uri,
            "--json",
            "--sweeps",
            2,
        )
    assert status == 0
    np.testing.assert_allclose(column(rows(out), "angle_deg"), 20, atol=1.5)


def test_an_adar1000_alone_clears_the_attenuators_and_refuses_what_it_is_not():
    virtual = hardware.VirtualPhaser()
    with virtual_iio.serving(virtual._contexts):
        driver = hardware.Adar1000.cn0566(next(iter(virtual._contexts)), gain=100)
    np.testing.assert_allclose(np.abs(virtual._factors).sum(0), 100 / 127)
    plan = hardware.phaser_plan(virtual.array)
    for changes, cause in [
        ({"array": nfba.Array(16, phase_bits=7), "codebook": None}, "elements"),
        ({"array": nfba.Array(8)}, "phase_bits"),
        ({"timed": True}, "timed must be False"),
    ]:
        with pytest.raises(ValueError, match=cause):
            hardware.array_driver(dataclasses.replace(plan, **changes), driver)
    with pytest.raises(ValueError, match="lead must be"):
        hardware.phaser_source(virtual.open(), dataclasses.replace(plan, lead=0.01))

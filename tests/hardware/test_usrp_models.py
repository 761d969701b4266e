# SPDX-License-Identifier: GPL-3.0-or-later
"""The ways of real USRPs, which the virtual one has for each `model`."""

import threading
from unittest import mock

import numpy as np
import pytest
from gnuradio import uhd
from hypothesis import given
from hypothesis import strategies as st

import nfba
from blocks.flowgraphs import column
from hardware.rig import Rig, open_source, rows
from nfba import blocks, hardware
from nfba.hardware._usrp.gpio import Burst, GpioDriver

ARRAY = nfba.Array(32, 3.5e9)
PLAN = hardware.usrp_plan(ARRAY)
SCENE = nfba.Scene(nfba.Link(0), [-25, 10, 40], [3, 4, 6])
SMALL = ["--elements", 16, "--frequency", 3.5e9, "--json"]


def test_a_second_streamer_is_refused_by_name_and_never_asked_for(cli, tmp_path, monkeypatch):
    virtual = hardware.VirtualUsrp(PLAN, nfba.Scene(nfba.Link(10), -20, 3), model="x3x0")
    monkeypatch.setattr(hardware, "the_array", lambda: virtual, raising=False)
    move = mock.Mock(readline=lambda: virtual.change(angle_deg=25, range_m=6) or "\n")
    monkeypatch.setattr("sys.stdin", move)
    flags = ["--args", virtual.args, "--loader", "nfba.hardware:the_array", "--elements", 32]
    flags += ["--frequency", 3.5e9, "--json", "-o", tmp_path / "c.json"]
    command = ["calibrate", *flags, "--position", -20, 3, "--position", 25, 6]
    status, out, err = cli(*command)
    assert status == 0, err
    assert rows(out)[0]["agreement"] > 0.999

    other = hardware.VirtualUsrp(PLAN, model="x3x0")
    first = open_source(other, PLAN)
    first.start(), first.stop()
    status, _, err = cli(*command, "--args", other.args)
    assert status == 2 and "already has a streamer" in err


def test_an_x410_gets_the_master_clock_that_gives_the_rate(cli):
    source = open_source(hardware.VirtualUsrp(PLAN, pins="x4x0", model="x4x0"), PLAN)
    assert source.get_samp_rate() == pytest.approx(999_024, abs=1)
    for check in (
        lambda: hardware.usrp_gpio(PLAN, source, "x4x0"),
        lambda: hardware.check_rate(source, 1e6),
    ):
        with pytest.raises(ValueError, match="master_clock_rate=250e6"):
            check()
    status, out, err = cli(
        "demo", "--radio", "virtual-usrp", "--pins", "x4x0", "--sweeps", 2, *SMALL
    )
    assert status == 0 and "master_clock_rate=250e6" in err
    assert column(rows(out), "gain").min() > 0.97


def test_the_x4x0s_voltage_is_told_before_it_is_opened(cli, tmp_path):
    flags = ["--radio", "usrp", "--args", "type=x4xx", "--export-table", tmp_path / "t.csv"]
    assert "3.3 V" in cli("demo", *flags)[2]


def test_a_b2xx_never_blocks_and_still_takes_slots_of_a_millisecond():
    for slot in ({}, {"slot_samples": 1000}):
        plan = hardware.usrp_plan(ARRAY, "b2xx", **slot)
        rig = Rig(plan, SCENE, 2, "b2xx", {"model": "b2xx"}).run()
        assert rig.virtual.counts[1:] == (0, 0, 0) and min(rig.gains) > 0.99
    three = hardware.pin_map("b2xx", queue_depth=3)
    assert Rig(plan, SCENE, 1, three, {"model": "b2xx"}).run().virtual.counts.blocked


@pytest.mark.parametrize(("preset", "bank"), [("n300", "FP0"), ("e320", "FP0"), ("e31x", "INT0")])
def test_each_family_has_its_bank(preset, bank):
    rig = Rig(PLAN, SCENE, 1, preset, {"model": preset}).run()
    assert bank in rig.source.get_gpio_banks(0) and rig.gains[0] > 0.99
    with pytest.raises(ValueError, match=f"choose the preset .*{preset}"):
        hardware.usrp_gpio(PLAN, rig.source, "x3x0")


@pytest.mark.parametrize("preset", ["x3x0", "b2xx"])
def test_an_array_with_a_latch_takes_the_index_at_the_pulse(preset):
    pins = hardware.pin_map(preset, latch=2)
    plan = hardware.usrp_plan(ARRAY, pins, sample_rate=250e3)
    rig = Rig(plan, SCENE, 3, pins).run()
    assert len(rig.gains) == 3 and min(rig.gains) > 0.99
    assert rig.virtual.counts[1:] == (0, 0, 0) and not rig.status
    no_pulse = hardware.pin_map(preset, index=pins.index)
    assert (
        Rig(plan, SCENE, 1, pins, told=no_pulse).run().status[0]["reason"] == "beam did not switch"
    )


@given(entry=st.integers(0, 2**11 - 1), latch=st.integers(0, 11))
def test_the_index_is_steady_around_the_pulse(entry, latch):
    pins = hardware.pin_map(latch=latch)
    before, during, after = pins.levels(entry, None)
    assert before == after == during ^ 1 << latch and during >> latch & 1
    assert sum((before >> pin & 1) << bit for bit, pin in enumerate(pins.index)) == entry


@pytest.mark.parametrize(("check", "probes"), [(True, 0), (False, 0), (True, 4)])
def test_a_slow_loader_costs_time_and_no_sweep(check, probes):
    rig = Rig(
        PLAN,
        SCENE,
        3,
        device={"load_time": 0.1},
        aligner=blocks.aligner(PLAN, probes=probes),
        schedule={"period": 0.3 + 0.2 * probes, "check": check},
    ).run()
    assert not rig.status and rig.virtual.counts.late == 0
    assert len(rig.gains) == 3 and min(rig.gains) > 0.99
    assert column(rig.held, "checked").tolist() == [check] * 3


class Gated(hardware.Driver):
    capabilities = hardware.Capabilities(table_size=64)

    def __init__(self):
        self.gate, self.error = threading.Event(), None

    def set_weights(self, phases, index):
        assert self.gate.wait(60)
        if self.error:
            raise self.error


@pytest.mark.parametrize("error", [None, OSError("the cable fell out")])
def test_an_entry_is_never_selected_before_it_is_loaded(error):
    loader, done = Gated(), threading.Event()
    driver, loader.error = GpioDriver(PLAN, hardware.pin_map(), loader, None), error
    driver.loads.start(done.set)
    driver.select(5, 0.01)
    driver.set_weights(np.zeros(32), 40)
    driver.select(40, 0.02), driver.select(40, 0.03)
    driver.expect(Burst(0.03, 0.03, {"id": 1}))
    writes, acks = zip(*(driver.release(now, now) for now in (0.005, 0.015, 0.025)), strict=True)
    assert [write.value for some in writes for write in some] == [5, 5]
    assert acks[-1] == [{"id": 1, "error": "still loading"}]
    loader.gate.set()
    assert done.wait(60)
    assert [write.value for write in driver.release(0.04, 0.04)[0]] == [5 if error else 40]
    assert driver.lost(40) == bool(error)
    driver.loads.stop()


def test_several_boards_get_one_clock_one_time_and_a_timed_tune():
    usrp = mock.Mock(
        **{"get_num_mboards.return_value": 2, "get_time_now.return_value": uhd.time_spec(3.0)}
    )
    usrp.get_clock_sources.return_value = usrp.get_time_sources.return_value = ["external"]
    usrp.get_mboard_sensor_names.return_value = ["ref_locked"]
    hardware.synchronise(usrp), hardware.tune(usrp, 3e9, 4)
    calls = [name for name, *_ in usrp.method_calls if name.startswith(("set", "clear"))]
    assert calls == [
        *["set_clock_source", "set_time_source"] * 2,
        *("set_time_unknown_pps", "set_command_time", *["set_center_freq"] * 4),
        "clear_command_time",
    ]
    with pytest.raises(ValueError, match="share a clock"):
        hardware.synchronise(usrp, "internal")


def test_a_clock_source_in_the_address_is_set_outright(cli, monkeypatch):
    monkeypatch.setattr("nfba.hardware._usrp.setup._LOCK_SECONDS", 0)
    virtual = hardware.VirtualUsrp(PLAN, reference=False)
    status, _, err = cli(
        "demo", "--radio", "usrp", "--args", f"{virtual.args},clock_source=external"
    )
    assert status == 2 and "does not lock to its external clock" in err


def test_digital_channels_are_measured_after_the_last_tune(cli):
    command = ["demo", "--radio", "virtual-usrp", "--digital", *SMALL, "--sweeps", 3]
    command += ["--ranges", 1, 1.5, "--sector-deg", 0, 40]
    users = column(rows(cli(*command, "--sweeps", 12)[1]), "position_m")
    command += ["--stage", "tune_phases"]
    assert column(rows(cli(*command)[1]), "explained").max() < 0.9
    found = rows(cli(*command, "--reference", -10, 2)[1])
    assert column(found, "explained").min() > 0.99
    # The first users go by while the reference is measured.
    runs = (users[first : first + 3] for first in range(10))
    assert min(np.abs(column(found, "position_m") - run).max() for run in runs) < 0.03

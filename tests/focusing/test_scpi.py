# SPDX-License-Identifier: GPL-3.0-or-later
"""SCPI meters, through pyvisa-py."""

import importlib.util
import json
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from focusing.instruments import Instrument, Keysight, RohdeSchwarz
from nfba.focusing import ScpiMeter, scpi

# Seconds, where a reply is meant not to come. Other waits are long, for a busy computer.
SHORT = 0.5


@pytest.fixture
def meter():
    opened = []

    def connect(instrument, link="on_socket", **arguments):
        opened.append(instrument)
        opened.append(ScpiMeter(getattr(instrument, link)(), library="@py", **arguments))
        return opened[-1]

    yield connect
    for each in reversed(opened):
        each.close()


@pytest.mark.parametrize(
    ("kind", "preset", "per_watt"),
    [(Keysight, "keysight", 1e3), (RohdeSchwarz, "rohde-schwarz", 1)],
)
def test_each_family_reads_the_power_of_the_moment(meter, kind, preset, per_watt):
    reader = meter(instrument := kind(), preset=preset)
    for instrument.watts in (1e-6, 4e-9, 2e-3):
        assert reader.read() == pytest.approx(instrument.watts * per_watt, rel=1e-5)
    assert instrument.errors == []


def test_the_users_set_up_follows_the_presets(meter):
    meter(sensor := RohdeSchwarz(), preset="rohde-schwarz", setup=["SENS:FREQ 5E9"]).read()
    assert sensor.state["SENS:FREQ"] == "5E9"


def test_a_measurement_that_never_ends_is_a_missing_reading(meter):
    sensor = Instrument({"STAT:OPER:COND?": 16, "SYST:ERR?": '0,"No error"'})
    with pytest.raises(OSError, match="does not end"):
        meter(sensor, preset="rohde-schwarz", timeout=SHORT).read()


def test_a_bad_set_up_is_named(meter):
    reader = meter(Keysight(), setup=["INIT:CONT OFF", "SENS:FRQ 5e9"])
    with pytest.raises(ValueError, match="refuses SENS:FRQ 5e9: -113.*Undefined header"):
        reader.read()


def test_a_query_in_the_set_up_does_not_shift_the_readings(meter):
    assert meter(Instrument({"*OPC?": 1, "READ?": -30}), setup=["*OPC?"]).read() == 1e-3


def test_an_instrument_without_an_error_queue_still_reads(tmp_path):
    """In PyVISA's simulator."""
    level = {"default": 0.0, "specs": {"type": "float"}}
    level |= {"getter": {"q": "LEV?", "r": "{:.1f}"}, "setter": {"q": "LEV {:f}"}}
    device = {"eom": {"ASRL INSTR": {"q": "\n", "r": "\n"}}, "properties": {"level": level}}
    resources = {"ASRL1::INSTR": {"device": "meter"}}
    path = tmp_path / "meter.yaml"
    path.write_text(
        json.dumps({"spec": "1.0", "devices": {"meter": device}, "resources": resources})
    )
    reader = ScpiMeter(
        "ASRL1::INSTR", "LEV?", "dbm", ["LEV 10.0", "LEV 20.0"], f"{path}@sim", SHORT
    )
    with pytest.warns(UserWarning, match="set-up is not checked"):
        assert reader.read() == pytest.approx(100)


def test_a_query_that_is_refused_gives_the_instruments_reason(meter):
    with pytest.raises(OSError, match="gave no number.*-213.*Init ignored.*preset"):
        meter(Keysight(), timeout=SHORT).read()


@pytest.mark.parametrize("link", ["on_socket", "on_serial_port"])
def test_a_late_reply_is_not_the_next_readings(meter, link):
    instrument = Keysight(late=[2])
    setup = ["INIT:CONT OFF", "TRIG:DEL:AUTO ON"]
    reader = meter(instrument, link, unit="watt", setup=setup, timeout=SHORT)
    assert reader.read() == pytest.approx(1e-6)
    with pytest.raises(OSError, match="gave no number"):
        reader.read()
    for instrument.watts in (2e-6, 3e-6):
        assert reader.read() == pytest.approx(instrument.watts)
    assert instrument.heard.count(setup[0]) == 1


@pytest.mark.timeout(30)
def test_a_link_that_the_instrument_closed_costs_one_reading(meter):
    reader = meter(instrument := Instrument({"READ?": -30}), timeout=SHORT)
    reader.read()
    instrument.link.shutdown(socket.SHUT_RDWR)
    with pytest.raises(OSError, match="gave no number"):
        reader.read()
    assert reader.read() == 1e-3


@pytest.mark.parametrize("reply", ["-3.12E+01", "-31.2,-91.2", "-31.2,0", "1;-31.2", "-31.2;+1\r"])
def test_the_level_is_found_in_each_usual_reply(meter, reply):
    assert meter(Instrument({"READ?": reply})).read() == pytest.approx(10**-3.12)


@given(st.floats(-150, 50), st.sampled_from(["{}", "{},0", "1;{}", "{};1", "+1;{},-91.2"]))
def test_any_level_survives_its_reply(level, form):
    assert scpi._level(form.format(level)) == level


def test_replies_that_are_no_level(meter):
    def read(reply, times=1, **more):
        reader = meter(Instrument({"READ?": reply}), **more)
        return [reader.read() for _ in range(times)][-1]

    assert read("9.91E37") is None
    assert read("2.5E-06", unit="watt") == 2.5e-6
    for reply in ("1,2,3", "-30;-40", "OK", ""):
        with pytest.raises(OSError, match="gave no number"):
            read(reply)
    with pytest.raises(ValueError, match="not in watts"):
        read(-30, unit="watt")
    with pytest.raises(ValueError, match="not in dBm: use unit watt"):
        read("2.5E-06", 8)
    with pytest.raises(ValueError, match="not in dBm"):
        read("2.4E9,-31.2")  # A marker's frequency comes first.


def test_what_cannot_be_opened_is_named():
    with pytest.raises(ValueError, match="cannot open the meter"):
        ScpiMeter("ASRL1::INSTR", library="@missing").read()
    with pytest.raises(ValueError, match="preset must be"):
        ScpiMeter("ASRL1::INSTR", preset="acme")


def test_usb_instruments_have_their_library():
    assert importlib.util.find_spec("usb")


def test_the_command_takes_a_preset(cli, tmp_path):
    sensor = RohdeSchwarz()
    (tmp_path / "rig.py").write_text("def apply(states): pass")
    flags = ["focus", "--surface", f"{tmp_path}/rig.py:apply", "--elements", 4, "--frequency", 5e9]
    flags += ["--meter", "scpi", "--resource", sensor.on_socket(), "--visa-library", "@py"]
    flags += ["--preset", "rohde-schwarz", "--log", tmp_path / "log", "--no-plot", "--json"]
    assert "--unit" in cli(*flags, "--unit", "dbm")[2]
    assert json.loads(cli(*flags, "--budget", 8)[1])["power"] == pytest.approx(1e-6)
    sensor.close()

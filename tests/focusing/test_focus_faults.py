# SPDX-License-Identifier: GPL-3.0-or-later
"""Commands whose files collide, and devices that fail or hang."""

import json
import queue
import subprocess
import sys
import threading
from pathlib import Path

import pytest
from gnuradio import analog, gr

import nfba
import seeds
from focusing.instruments import Keysight
from focusing.tile import Tile
from hardware.rig import Inbox
from nfba import blocks
from nfba.focusing import Log, OpenSourceRis, ScpiMeter, Simulated

SURFACE = nfba.Surface(nfba.Array.planar(16, 16, 5.5e9), feed=(-0.2, 0, 0.5))
RIG = """
import ctypes, os, signal, threading, nfba
surface = nfba.Surface(nfba.Array.planar(8, 8, 5.5e9))
bench, calls = nfba.focusing.Simulated(surface, (0.1, 0.1, 1)), []

def fail(): raise RuntimeError("the vendor's words")
def hang():
    if "pressed" not in calls:
        calls.append("pressed"), os.kill(os.getpid(), signal.SIGINT)
    threading.Event().wait()
def hang_in_c():
    libc, lock = ctypes.CDLL(None), ctypes.create_string_buffer(64)
    libc.pthread_mutex_lock(lock)
    threading.Timer(0.1, os.kill, (os.getpid(), signal.SIGINT)).start()
    libc.pthread_mutex_lock(lock)

def step(name):
    calls.append(name)
    if calls.count(WHERE) > (12 if WHERE in ("set", "read", "holds", "set_weights") else 0):
        if name == WHERE:
            globals()[WHAT]()

step("import")

class Panel:
    surface = surface
    def __init__(self): step("open")
    def set(self, states): step("set"), bench.set(states)
    def holds(self): return not step("holds")
    def read(self): return step("read") or bench.read()
    def close(self): step("close")

class Steerer(nfba.hardware.Driver):
    def __init__(self): step("open")
    def set_weights(self, phases, index): step("set_weights")

def source():
    from gnuradio import analog
    return analog.sig_source_c(1e6, analog.GR_COS_WAVE, 1e3, 1)
"""
FOCUS = ["focus", "--surface", "rig.py:Panel", "--meter", "rig.py:Panel", "--no-plot"]
FOCUS += ["--log", "run.jsonl", "--budget", "24", "--tolerance", "0"]
DEMO = ["demo", "--radio", "own", "--source", "rig.py:source", "--driver", "rig.py:Steerer"]
DEMO += ["--elements", "16"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rig(where, what):
    Path("rig.py").write_text(f"WHERE, WHAT = {where!r}, {what!r}{RIG}")


@pytest.mark.parametrize(
    "command",
    [
        "focus --log run.png",
        "focus --log a.svg --plot here/a.svg",
        "focus --log old.jsonl",
        "focus --resume old.png",
        "focus --positions old.png --plot old.png",
        "align old.png --plot old.png",
        "align y.npy --calibration old.csv --save-weights here/old.csv",
        "calibrate y.npy --points old.csv -o old.csv",
        "calibrate old.sigmf-meta -o old.sigmf-data",
        "calibrate . -o old.s2p",
        "calibrate --radio own --source old.py:a --driver old.py:b -o old.py",
        "demo --radio virtual-usrp --calibration old.csv --export-table old.csv",
        "record old --overwrite --radio virtual-usrp --calibration old.sigmf-meta",
        "train --positions old.csv -o old.csv",
    ],
)
def test_no_output_replaces_an_input_or_another_output(cli, command):
    Path("here").symlink_to(".")
    Log.create("old.png", nfba.Search(SURFACE))
    for name in ("y.npy", "old.csv", "old.py", "old.s2p", "old.sigmf-meta", "old.sigmf-data"):
        Path(name).write_text("precious")
    before = {path: path.read_bytes() for path in Path().glob("*.*")}
    status, _, err = cli(*command.split())
    assert status == 2 and "would replace" in err
    assert {path: path.read_bytes() for path in Path().glob("*.*")} == before


@pytest.mark.parametrize("where", ["import", "open", "set", "holds", "read"])
def test_a_devices_error_is_one_line_and_its_readings_stay(cli, where):
    rig(where, "fail")
    status, _, err = cli(*FOCUS)
    assert status == 2 and "RuntimeError: the vendor's words (rig.py, line 6)" in err
    assert ("--meter" if where == "read" else "--surface") in err
    if where in ("import", "open"):
        assert not Path("run.jsonl").exists()
    else:
        assert "--resume" in err and len(Log("run.jsonl").readings) == 12


def test_a_device_that_fails_to_close_costs_no_result(cli):
    rig("close", "fail")
    _, out, err = cli(*FOCUS, "--json")
    assert json.loads(out)["readings"] == 24 and "the vendor's words" in err


def test_a_drivers_error_is_one_line(cli):
    rig("open", "fail")
    status, _, err = cli(*DEMO)
    assert status == 2 and "the vendor's words (rig.py, line 6)" in err


@pytest.mark.parametrize(
    ("command", "where", "what"),
    [(FOCUS, "set", "hang"), (FOCUS, "read", "hang_in_c"), (DEMO, "set_weights", "hang")],
)
def test_ctrl_c_ends_a_command_whose_device_hangs(command, where, what):
    rig(where, what)
    code = "import nfba.cli as c, nfba.cli._watch as w; w._GRACE_SECONDS = 0.2; exit(c.main())"
    run = subprocess.run(
        [sys.executable, "-c", code, *command], capture_output=True, text=True, timeout=120
    )
    assert run.returncode == 130 and "does not return" in run.stderr
    if command is FOCUS:
        assert "--resume" in run.stderr and len(Log("run.jsonl").readings) == 12


def search_across_locks(device, meter, *source):
    """Returns the result. The flowgraph is locked after each of its first readings."""
    search = blocks.focus_search(
        SURFACE, device, meter, 96, True, log="run.jsonl", tolerance=0, seed=seeds.moved()
    )
    top, readings, estimates = gr.top_block(), Inbox(), Inbox()
    if source:
        top.connect(*source, search)
    top.msg_connect(search, "reading", readings, "in")
    top.msg_connect(search, "estimate", estimates, "in")
    top.start()
    for _ in range(4):
        assert "error" not in readings.messages.get(timeout=60)
        top.lock(), top.unlock()
    estimate = estimates.messages.get(timeout=60)
    top.lock(), top.unlock()
    top.stop(), top.wait()
    assert [path.name for path in Path().glob("*.jsonl")] == ["run.jsonl"]
    powers = [reading.power for reading in Log("run.jsonl").readings]
    assert len(powers) == estimate["pilots"] and min(powers) > 0 and search.error is None
    return estimate


def test_a_search_goes_on_after_a_lock_and_keeps_the_users_device_open():
    bench = Simulated(SURFACE, (0.3, 0.1, 1), seed=seeds.moved())
    source = analog.sig_source_c(1e6, analog.GR_COS_WAVE, 1e4, 1)

    class Device:
        closed = False

        def set(self, states):
            assert not self.closed
            source.set_amplitude(bench.powers([states])[0] ** 0.5)

        def close(self):
            self.closed = True

    assert bench.share(search_across_locks(Device(), None, source)["states"]) > 0.9


def test_a_tile_and_a_meter_go_on_after_a_lock():
    bench, tile = Simulated(SURFACE, (0.3, 0.1, 1), seed=seeds.moved()), Tile()

    class Sensor(Keysight):
        def measure(self):
            return 1e-9 * bench.powers([tile.picture()[::-1].ravel()])[0]

    sensor = Sensor()
    try:
        meter = ScpiMeter(sensor.on_socket(), library="@py", preset="keysight")
        search_across_locks(OpenSourceRis(tile.port), meter)
        assert bench.share(tile.picture()[::-1].ravel()) > 0.9
    finally:
        sensor.close(), tile.close()


def test_a_flowgraph_stops_though_its_device_hangs(monkeypatch):
    monkeypatch.setattr("nfba.blocks.focusing._STOP_SECONDS", 0, raising=False)
    calls, gate = queue.Queue(), threading.Event()

    class Device:
        def set(self, states):
            calls.put(states), gate.wait(120), calls.put(None)

    search = blocks.focus_search(SURFACE, Device(), Simulated(SURFACE, (0, 0, 1)))
    search.start()
    calls.get(timeout=60)
    search.stop()
    assert calls.empty()
    gate.set()

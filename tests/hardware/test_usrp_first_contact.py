# SPDX-License-Identifier: GPL-3.0-or-later
"""What UHD's and gr-uhd's sources say of references, several boards and a restarted stream."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio import blocks as stock
from gnuradio import gr

import nfba
import seeds
from hardware.rig import Rig, open_source, rows
from nfba import hardware
from nfba.hardware._usrp import setup

ROOT = Path(__file__).resolve().parents[2]
ARRAY = nfba.Array(16, 3.5e9)
PLAN = hardware.usrp_plan(ARRAY)
SCENE = nfba.Scene(nfba.Link(10), 20, 2, seed=seeds.moved())
VIRTUAL = ["--radio", "virtual-usrp", "--elements", 16, "--frequency", 3.5e9, "--json"]
VIRTUAL += ["--seed", seeds.moved()]


@pytest.fixture
def seconds(monkeypatch):
    """A clock on which each wait of the set-up takes a second, as a look at the GPSDO does."""
    passed = []
    clock = SimpleNamespace(monotonic=passed.__len__, sleep=passed.append)
    monkeypatch.setattr(setup, "time", clock)
    return passed


def test_a_b2xx_runs_on_its_internal_clock(cli):
    status, out, err = cli("demo", *VIRTUAL, "--pins", "b2xx", "--sweeps", 1)
    assert status == 0, err
    assert rows(out)[0]["gain"] > 0.95


def test_a_gpsdo_is_waited_for_and_a_missing_reference_is_not(seconds):
    source = open_source(hardware.VirtualUsrp(PLAN, model="b2xx", reference=False), PLAN)
    with pytest.raises(ValueError, match="does not lock to its external"):
        hardware.synchronise(source, "external")
    assert len(seconds) <= 3
    hardware.synchronise(source, "gpsdo")
    assert source.get_mboard_sensor("ref_locked").to_bool()


def test_every_board_is_tuned_at_the_same_time():
    virtual = hardware.VirtualUsrp(PLAN, SCENE, digital=True, boards=4)
    source, top = open_source(virtual, PLAN, 16), gr.top_block()
    hardware.tune(source, 3e9, 16)
    sinks = [stock.vector_sink_c() for _ in range(16)]
    for channel, sink in enumerate(sinks):
        top.connect((source, channel), stock.head(8, 20_000), sink)
    top.run()
    x = np.array([sink.data() for sink in sinks])
    heard = np.linalg.eigh(x @ x.conj().T)[1][:, -1]
    assert nfba.gain(heard, ARRAY.channel(np.sin(np.radians(20)), 2)) > 0.99
    assert source.get_num_mboards() == 4 and virtual.command_time is None


@pytest.mark.parametrize("model", ["b2xx", "x3x0"])
def test_an_old_packet_costs_no_sweep(model):
    rig = Rig(hardware.usrp_plan(ARRAY, model), SCENE, 2, model, {"model": model, "dwell": 0})
    rig.source.start(), rig.source.stop()
    rig.run()
    assert not rig.status and len(rig.estimates) == 2
    assert rig.virtual.truth()["gain"] > 0.99


@pytest.mark.parametrize("more", [[], ["--digital"], ["--stage", "untimed"]])
def test_doctor_passes_though_it_restarts_the_source(cli, more):
    status, out, _ = cli("doctor", *VIRTUAL, *more)
    assert status == 0, out
    assert "but" not in rows(out)[-1]["detail"]


def test_a_driver_that_asks_for_no_tag_gets_the_true_time():
    virtual = hardware.VirtualUsrp(PLAN, SCENE, model="x3x0", lockstep=False)
    source, top, sink = open_source(virtual, PLAN), gr.top_block(), stock.vector_sink_c()
    source.start(), source.stop()
    hardware.Station(source).front(PLAN)
    now = source.get_time_now().get_real_secs()
    top.connect(source, stock.head(8, 100), sink)
    top.run()
    (tag,) = (tag for tag in sink.tags() if str(tag.key) == "rx_time")
    assert sum(gr.tag_to_python(tag).value) == pytest.approx(now, abs=1e-6)


@pytest.mark.skipif(not shutil.which("pkg-config"), reason="needs the tools of a build")
def test_the_virtual_usrp_compiles_against_a_uhd_with_stream_info(tmp_path):
    def ask(*flags):
        return subprocess.check_output(["pkg-config", *flags, "uhd"], text=True).strip()

    header = (Path(ask("--variable=includedir")) / "uhd/stream.hpp").read_text()
    added = "virtual uhd::device_addr_t get_stream_info(const size_t chan = 0) const = 0;"
    if "get_stream_info" not in header:
        header, count = re.subn("(?=virtual size_t get_num_channels)", added, header)
        assert count == 2
    (tmp_path / "uhd").mkdir()
    (tmp_path / "uhd/stream.hpp").write_text(header)
    folders = (tmp_path, ROOT / "include", Path(sys.base_prefix) / "include")
    command = [*shlex.split(os.environ.get("CXX", "c++")), "-std=c++17", "-fsyntax-only"]
    command += [*(f"-I{folder}" for folder in folders), *shlex.split(ask("--cflags"))]
    subprocess.run([*command, ROOT / "lib/virtual_usrp/device.cc"], check=True)

# SPDX-License-Identifier: GPL-3.0-or-later
import json
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import nfba
import seeds
from nfba.focusing import Log, Simulated, focus

V1 = Path(__file__).with_name("log-v1.jsonl")
OWN = Path(__file__).resolve().parents[2] / "examples" / "own_devices.py"
RIG = """
import os, signal, numpy as np, nfba
surface = nfba.Surface(nfba.Array.planar(16, 16, 5.5e9), feed=(-0.2, 0, 0.5))
bench, count = nfba.focusing.Simulated(surface, (0.3, 0.1, 1), scatter_db=-6, seed=SEED), 0
def apply(states):
    bench.set(states)
    open("share", "w").write(str(bench.share(states)))
def read():
    global count
    count += 1
    if count == 45 and "SIGNAL" in os.environ:
        os.kill(os.getpid(), int(os.environ["SIGNAL"]))
    return bench.read()
def decibels(): return -40.0
def off(): return None
""".replace("SEED", str(seeds.moved()))
RIG_FLAGS = (
    "--surface",
    "rig.py:apply",
    "--shape",
    16,
    16,
    "--frequency",
    5.5e9,
    "--feed",
    -0.2,
    0,
    0.5,
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rig.py").write_text(RIG)


def row(cli, *args):
    status, out, err = cli(*args, "--json")
    assert status == 0, err
    return json.loads(out)


def test_the_default_focuses_a_simulated_surface_and_align_reads_its_log(cli):
    found = row(cli, "focus")
    assert found["true_share"] > 0.94 and found["lift_db"] > 7
    miss_m = np.linalg.norm(np.subtract(found["position_m"], found["true_position_m"]))
    assert miss_m < 0.02 + 5 * found["range_std_m"] < 0.5 * found["range_m"]
    assert Path("nfba-focus.png").stat().st_size > 10_000
    again = row(cli, "align", "nfba-focus.jsonl", "--plot", "again.png")
    assert again.pop("sweep") == 0 and again == {key: found[key] for key in again}
    assert Path("again.png").exists()
    row(cli, "focus", "--no-plot")
    assert len(Log("nfba-focus-2.jsonl").readings) == found["readings"]


@pytest.mark.parametrize(
    "flags",
    [
        ("--phased-array", "--elements", 64),
        ("--states", 1, "0.7@120", "-0.5j"),
        ("--unknown-feed",),
    ],
)
def test_other_targets(cli, flags):
    found = row(cli, "focus", *flags)
    assert found["true_share"] > 0.94
    assert row(cli, "align", "nfba-focus.jsonl")["confidence"] == found["confidence"]


def test_the_example_of_own_devices(cli):
    assert (
        row(cli, "focus", "--surface", f"{OWN}:Panel", "--meter", f"{OWN}:Sensor")["lift_db"] > 10
    )


def test_a_larger_budget_resumes(cli):
    first = row(cli, "focus", "--scatter-db", -3, "--budget", 24, "--no-plot")
    second = row(cli, "focus", "--resume", "--budget", 200, "--no-plot")
    assert second["readings"] == 200 and second["true_share"] > first["true_share"] + 0.03
    assert row(cli, "align", "nfba-focus.jsonl")["states"] == second["states"]


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_signal_loses_nothing(cli, monkeypatch, stop):
    flags = (
        "focus",
        *RIG_FLAGS,
        "--meter",
        "rig.py:read",
        "--log",
        "run.jsonl",
        "--no-plot",
        "--budget",
        128,
        "--seed",
        seeds.moved(),
    )
    with monkeypatch.context() as patch:
        patch.setenv("SIGNAL", str(int(stop)))
        run = subprocess.run([sys.executable, "-m", "nfba", *map(str, flags)], capture_output=True)
    log = Log("run.jsonl")
    assert len(log.readings) == 44
    if stop != signal.SIGKILL:
        assert run.returncode == 130 and b"--resume" in run.stderr
        truth = Simulated(log.search().surface, (0.3, 0.1, 1), scatter_db=-6)
        best = truth.share([reading.setting for reading in log.readings]).max()
        assert float(Path("share").read_text()) > 0.95 * best
    assert row(cli, *flags, "--resume")["readings"] == 128
    assert float(Path("share").read_text()) > 0.85


@pytest.mark.parametrize(
    "flags, message",
    [
        (("--surface", "open-source-ris"), "give both"),
        (("--surface", "panel", "--meter", "scpi"), "MODULE:NAME"),
        (("--surface", "open-source-ris", "--meter", "scpi"), "needs --port"),
        ((*RIG_FLAGS, "--meter", "usrp"), "name the device"),
        ((*RIG_FLAGS, "--meter", "rig.py:nothing"), "has no 'nothing'"),
        ((*RIG_FLAGS, "--meter", "rig.py:decibels"), "convert dBm"),
        ((*RIG_FLAGS, "--meter", "rig.py:off"), "8 readings in a row"),
        (("--surface", "rig.py:apply", "--meter", "rig.py:read"), "does not say what it is"),
        (("--port", "x"), "is for --surface"),
        (("--states", 1, 1), "states must differ"),
        (("--resume",), "no log here"),
        (("--log", "rig.py"), "exists"),
        (("--plot", "a.txt"), "--plot"),
    ],
)
def test_mistakes_are_named_and_leave_no_log(cli, flags, message):
    status, _, err = cli("focus", *flags)
    assert status == 2 and message in err
    assert not list(Path().glob("*.jsonl")) and Path("rig.py").read_text() == RIG


def test_another_surface_cannot_resume(cli):
    shutil.copy(V1, "old.jsonl")
    for flags, message in (
        (("--shape", 4, 16), "another surface"),
        ((*RIG_FLAGS, "--meter", "rig.py:read"), "a simulation"),
    ):
        status, _, err = cli("focus", "--resume", "old.jsonl", *flags)
        assert status == 2 and message in err
    assert Path("old.jsonl").read_bytes() == V1.read_bytes()


def test_version_1_opens_whole(cli):
    log = Log(V1)
    assert len(log.readings) == len(V1.read_text().splitlines()) - 1
    np.testing.assert_allclose(
        row(cli, "align", V1)["position_m"], log.header["simulated"]["user"], atol=0.05
    )


def test_a_torn_last_line_is_dropped_and_others_are_named(cli):
    text = V1.read_text()
    Path("torn.jsonl").write_text(text[:-30])
    assert "cut short" in cli("focus", "--resume", "torn.jsonl", "--no-plot")[2]
    assert not Log("torn.jsonl").torn
    for old, new, message in (
        ('"version": 1', '"version": 2', "version 2"),
        ('"power": ', '"power": -', "line 2"),
    ):
        Path("bad.jsonl").write_text(text.replace(old, new, 1))
        status, _, err = cli("align", "bad.jsonl")
        assert status == 2 and message in err


def test_two_searches_cannot_share_a_log():
    search = nfba.Search(nfba.Array(8))
    bench = Simulated(search.array, (0, 0, 1))
    with Log.create("log.jsonl", search), pytest.raises(ValueError, match="another search"):
        focus(search, bench, bench, Log("log.jsonl"))


@given(
    st.integers(0, 900),
    st.integers(0, 12),
    st.sampled_from([b"", b"null", b"[]", b"-1", b"\xff", b"\n", b'"x"', b"1e999"]),
)
def test_a_damaged_log_is_read_or_refused(tmp_path_factory, at, length, junk):
    content = b"".join(V1.read_bytes().splitlines(keepends=True)[:10])
    path = tmp_path_factory.mktemp("log") / "damaged.jsonl"
    path.write_bytes(content[:at] + junk + content[at + length :])
    try:
        assert Log(path).search().readings <= 9
    except ValueError as error:
        assert str(error)


def test_a_log_with_no_frequency_is_refused(cli):
    Path("bad.jsonl").write_text(V1.read_text().replace("5500000000.0", "null", 1))
    status, out, err = cli("align", "bad.jsonl")
    assert status and not out and "no frequency" in err

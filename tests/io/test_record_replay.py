# SPDX-License-Identifier: GPL-3.0-or-later
import json
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from gnuradio import blocks as stock
from gnuradio import gr
from numpy.testing import assert_array_equal

import nfba
import seeds
from blocks.flowgraphs import Loop, listen, users
from nfba import blocks
from nfba._estimation.result import SCALAR_NAMES
from nfba.io import Recording

NAMES = ("sweep", *SCALAR_NAMES)
ARRAY = nfba.Array(32)
PILOT = np.exp(1j * np.pi * np.arange(7) * np.arange(1, 8) / 7)
PLANS = {
    "paper": ({}, {}),
    "guard and offset": ({"slot_samples": 24, "guard_samples": 4}, {"carrier_offset": 3e3}),
    "pilot": ({"slot_samples": 9, "pilot": PILOT, "delay_samples": 3}, {}),
    "acquired": ({"slot_samples": 16, "pilot": PILOT, "acquire": True}, {"pilot_offset": 3}),
    "chains, mirrored": ({"slot_samples": 8, "chains": 3, "mirror": True}, {}),
    "sector, references": (
        {"sector_deg": (-65, 65), "reference_every": 4},
        {"carrier_offset": 5e3},
    ),
}
RECORD = [sys.executable, "-m", "nfba", "record", *seeds.flags("record")]


def scalars(rows, names=NAMES):
    return [[str(row[name]) for name in names] for row in rows]


def rows_of(out):
    return [json.loads(line) for line in out.splitlines()]


def replayed(*args, **options):
    top_block, replay = gr.top_block(), blocks.replay(*args, **options)
    messages = listen(top_block, replay, "estimate")
    top_block.run()
    return messages


@pytest.mark.parametrize("iq", [False, True])
@pytest.mark.parametrize("name", PLANS)
def test_a_replay_gives_the_live_estimates(tmp_path, name, iq):
    plan, link = nfba.SweepPlan(ARRAY, **PLANS[name][0]), nfba.Link(-5)
    aligner = blocks.aligner(plan, link=link, ranges=(0.3, 5))
    scene = users(5, ranges=(0.3, 2)) | PLANS[name][1]
    loop = Loop(plan, aligner, {"sweeps": 5}, link=link, **scene)
    recorder = blocks.recorder(tmp_path / "a", plan, link=link, ranges=(0.3, 5), iq=iq)
    if iq:
        loop.top_block.msg_connect(loop.scheduler, "samples", recorder, "samples")
    else:
        loop.top_block.connect(loop.scheduler, recorder)
    live, again = loop.run().estimates, replayed(tmp_path / "a")
    assert [row["detected"] for row in live] == [True] * 5
    assert scalars(again, (*NAMES, "time")) == scalars(live, (*NAMES, "time"))
    assert_array_equal(again[-1]["weights"], live[-1]["weights"])
    sigmf.sigmffile.fromfile(tmp_path / "a").validate()


@pytest.mark.parametrize("flags", [(), ("--iq",), ("--method", "fine", "--tx-power-dbm", 3)])
def test_align_repeats_what_record_printed(cli, tmp_path, flags):
    status, live, err = cli("record", tmp_path / "a", "--sweeps", 4, "--json", *flags)
    assert status == 0
    assert "Saved 4 sweeps" in err
    status, again, err = cli("align", tmp_path / "a.sigmf-meta", "--json")
    assert (status, err) == (0, "")
    assert scalars(rows_of(again)) == scalars(rows_of(live))
    assert cli("record", tmp_path / "a")[0] == 2
    assert len(Recording(tmp_path / "a")) == 4


@pytest.mark.parametrize(("stop", "flags"), [(signal.SIGKILL, []), (signal.SIGINT, ["--iq"])])
def test_a_stopped_recorder_leaves_whole_sweeps(cli, usual_simd, tmp_path, stop, flags):
    command = [*RECORD, tmp_path / "a", "--sweeps", "0", "--json", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        data, live = tmp_path / "a.sigmf-data", []
        while len(live) < 20 or not data.exists() or data.stat().st_size < 20 * 2048:
            live.append(json.loads(process.stdout.readline()))
        process.send_signal(stop)
        process.stdout.read()
    assert process.returncode == (-9 if stop == signal.SIGKILL else 130)
    status, again, _ = cli("align", data, "--json")
    assert status == 0
    assert scalars(rows_of(again)[:20]) == scalars(live[:20])


def test_a_full_disk_ends_the_run_and_keeps_the_rest(tmp_path):
    command = [*RECORD, tmp_path / "a", "--sweeps", "0"]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True
    ) as run:
        run.stdout.readline()  # Only now, since GNU Radio's buffers may be files too.
        resource.prlimit(run.pid, resource.RLIMIT_FSIZE, (100_000, 100_000))
        err = run.communicate(timeout=200)[1]
    assert run.returncode == 2
    assert "File too large" in err.splitlines()[-1]
    assert f"Saved {len(Recording(tmp_path / 'a'))} sweeps" in err


def test_the_source_plays_any_file_and_repeats(tmp_path, y):
    np.save(tmp_path / "a.npy", y.T)
    top_block, sink = gr.top_block(), stock.vector_sink_c(32)
    source = blocks.replay_source(tmp_path / "a.npy", array=ARRAY, repeat=True)
    top_block.connect(source, stock.head(8 * 32, 7), sink)
    top_block.run()
    assert_array_equal(np.reshape(sink.data(), (7, 32)), y[np.arange(7) % 3])
    assert [gr.tag_to_python(tag).value["sweep"] for tag in sink.tags()] == list(range(7))
    rows = replayed(tmp_path / "a.npy", "ml-amplitude", array=ARRAY)
    assert [row["method"] for row in rows] == ["ml-amplitude"] * 3


def test_the_recorder_takes_sweeps_with_no_tags_over_several_runs(tmp_path, y):
    top_block, recorder = gr.top_block(), blocks.recorder(tmp_path / "a", ARRAY)
    source = stock.vector_source_c(y.ravel(), False, 32)
    top_block.connect(source, recorder)
    top_block.run()
    source.rewind()
    top_block.run()
    assert_array_equal(Recording(tmp_path / "a").read(), np.tile(y, (2, 1)))


def test_a_calibrated_usrp_run_repeats_without_its_calibration(cli, tmp_path, rng):
    array, known = nfba.Array(16, 3.5e9), tmp_path / "array.json"
    nfba.Calibration(array, response=rng.uniform(0.7, 1.3, 16)).save(known)
    flags = ["--radio", "virtual-usrp", "--calibration", known, "--carrier-offset", 2e3, "--iq"]
    status, live, err = cli("record", tmp_path / "a", *flags, "--sweeps", 3, "--json")
    assert status == 0, err
    assert [row["detected"] for row in rows_of(live)] == [True] * 3
    assert scalars(rows_of(cli("align", tmp_path / "a", "--json")[1])) == scalars(rows_of(live))
    assert "leave out --calibration" in cli("align", tmp_path / "a", "--calibration", known)[2]

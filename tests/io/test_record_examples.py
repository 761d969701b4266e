# SPDX-License-Identifier: GPL-3.0-or-later
"""The example recording, and the flowgraphs that record and replay."""

import os
import subprocess
import sys
from pathlib import Path

from numpy.testing import assert_allclose

from nfba.io import Recording

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples"


def python(*args, cwd, **environment):
    run = subprocess.run(
        [sys.executable, *args],
        cwd=cwd,
        env={**os.environ, **environment},
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    return [line.split() for line in run.stdout.splitlines() if line.startswith("      ")]


def test_the_example_recording_finds_its_users():
    recording = Recording(EXAMPLES / "recordings" / "five_users.sigmf-meta")
    result = recording.aligner().align(recording.read())
    assert_allclose(result.angle_deg, [-28.61, -24.18, 37.71, -48.97, 12.01], atol=0.05)
    assert_allclose(result.range_m, [7.6, 5.51, 8.19, 17.97, 25.42], rtol=0.05)


def test_the_replay_example_plays_what_the_record_example_saved(tmp_path, grc_home):
    grcc = "import sys; from gnuradio.grc.compiler import main; sys.exit(main())"
    graphs = (EXAMPLES / "record.grc", EXAMPLES / "replay.grc")
    paths = {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": grc_home}
    python("-c", grcc, "-o", tmp_path, *graphs, cwd=tmp_path, **paths)
    live = python("record.py", cwd=tmp_path)
    again = python("replay.py", "--file", "my_run", cwd=tmp_path)
    assert len(live) == 5
    assert [row[1:3] for row in again] == [[row[2], row[4]] for row in live]
    assert len(python(tmp_path / "replay.py", cwd=EXAMPLES)) == 5

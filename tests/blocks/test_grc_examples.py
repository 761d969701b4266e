# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles every example with grcc, and runs those without a window."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").glob("*.grc"))}

# Lines printed, the column to judge them by, and its least mean.
EXPECTED = {
    "closed_loop": (5, "gain", 0.99),
    "stages": (5, "gain", 0.9),
    "hybrid_16_chains": (5, "gain", 0.99),
    "adaptive_probing": (20, "gain", 0.9),
    "tracking": (60, "gain", 0.93),
}
RUN_IN_OTHER_TESTS = {"record", "replay"}


def windowed(name):
    options = yaml.safe_load(EXAMPLES[name].read_text())["options"]["parameters"]
    return options.get("generate_options", "qt_gui") == "qt_gui"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("examples")
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    # grcc itself names the system's Python, in which nfba is not installed.
    grcc = "import sys; from gnuradio.grc.compiler import main; sys.exit(main())"
    command = [sys.executable, "-c", grcc, "-o", folder, *EXAMPLES.values()]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    return folder


def table(out, heading):
    """One column of the report block's table."""
    first, *lines = (line for line in out.splitlines() if line.startswith("  "))
    end = first.index(f" {heading}") + len(heading) + 1
    return np.array([float(line[:end].split()[-1]) for line in lines])


def test_every_example_compiles_and_is_run(compiled):
    assert {path.stem for path in compiled.glob("*.py")} == set(EXAMPLES)
    assert {name for name in EXAMPLES if not windowed(name)} <= {*EXPECTED, *RUN_IN_OTHER_TESTS}


@pytest.mark.parametrize("name", EXPECTED)
def test_example_runs_to_its_end(compiled, name):
    lines, heading, least = EXPECTED[name]
    command = [sys.executable, compiled / f"{name}.py"]
    run = subprocess.run(command, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    values = table(run.stdout, heading)
    assert len(values) == lines, run.stdout
    assert values.mean() > least, run.stdout

# SPDX-License-Identifier: GPL-3.0-or-later
"""Compiles every example with grcc, and runs those without a window."""

import os
import runpy
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml

import nfba

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = {path.stem: path for path in sorted((ROOT / "examples").glob("*.grc"))}

# Lines printed, the column to judge them by, and its least mean.
EXPECTED = {
    "closed_loop": (5, "gain", 0.99),
    "stages": (5, "gain", 0.9),
    "hybrid_16_chains": (5, "gain", 0.99),
    "usrp_gpio_simulated": (5, "gain", 0.99),
}
# Those that print no gain, and the user's (angle, range).
PLACED = {"usrp_gpio": (20, 10), "usrp_digital": (20, 0.8), "usrp_digital_simulated": (20, 0.8)}
RUN_IN_OTHER_TESTS = {"record", "replay", "pilot_transmitter", "split_radio", "split_aligner"}


def windowed(name):
    options = yaml.safe_load(EXAMPLES[name].read_text())["options"]["parameters"]
    return options.get("generate_options", "qt_gui") == "qt_gui"


@pytest.fixture(scope="module")
def compiled(tmp_path_factory, grc_home):
    folder = tmp_path_factory.mktemp("examples")
    environment = {**os.environ, "GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": grc_home}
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
    assert {name for name in EXAMPLES if not windowed(name)} <= {
        *EXPECTED,
        *PLACED,
        *RUN_IN_OTHER_TESTS,
    }


def output(script):
    run = subprocess.run([sys.executable, script], capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stderr
    return run.stdout


@pytest.mark.parametrize("name", EXPECTED)
def test_example_runs_to_its_end(compiled, name):
    lines, heading, least = EXPECTED[name]
    values = table(output(compiled / f"{name}.py"), heading)
    assert len(values) == lines
    assert values.mean() > least


@pytest.mark.parametrize("name", PLACED)
def test_hardware_example_finds_its_user(compiled, name):
    out = output(compiled / f"{name}.py")
    np.testing.assert_allclose(table(out, "angle deg"), [PLACED[name][0]] * 5, atol=0.3)
    np.testing.assert_allclose(table(out, "range m"), PLACED[name][1], rtol=0.1)


def test_the_transmitter_sends_the_pilot(compiled):
    top_block = runpy.run_path(compiled / "pilot_transmitter.py")["pilot_transmitter"](seconds=0.01)
    top_block.run()
    sent = top_block.virtual.transmitted
    np.testing.assert_array_equal(sent, 0.5 * np.resize(nfba.hardware.pilot(), 10_000))


def test_the_transmitter_runs_until_stopped_and_checks_its_rate(compiled):
    script = runpy.run_path(compiled / "pilot_transmitter.py")
    top_block = script["pilot_transmitter"]()
    assert top_block.seconds == 0
    top_block.samp_rate *= 1.001
    with pytest.raises(ValueError, match="samples a second"):
        script["snippets_main_after_init"](top_block)


def test_radio_and_aligner_close_the_loop_across_processes(compiled):
    with socket.create_server(("127.0.0.1", 0)) as a, socket.create_server(("127.0.0.1", 0)) as b:
        flags = [f"--sweeps-port={a.getsockname()[1]}", f"--estimates-port={b.getsockname()[1]}"]
    radio, aligner = (
        subprocess.Popen(
            [sys.executable, compiled / name, *flags], stdout=subprocess.PIPE, text=True
        )
        for name in ("split_radio.py", "split_aligner.py")
    )
    try:
        out = "".join(radio.stdout.readline() for _ in range(6))
    finally:
        for process in (radio, aligner):
            process.terminate()
            process.communicate(timeout=60)
    assert table(out, "sweep").tolist() == list(range(5))
    assert table(out, "gain").min() > 0.99

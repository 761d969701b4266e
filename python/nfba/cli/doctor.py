# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba doctor`. Whatever may crash runs in a child process. Only `--radio` opens a radio."""

import argparse
import importlib.util
import os
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import nfba
from nfba._support import resources
from nfba.cli import demo, doctor_radio, output

_SYSTEM_PYTHON = "/usr/bin/python3"
_REBUILD = "delete .venv and build in the checkout, then run ./run.sh doctor"
_PACKAGES = (
    "scipy",
    "safetensors",
    "rich",
    "matplotlib",
    "sigmf",
    "h5py",
    "skrf",
    "openpyxl",
    "soundfile",
    "natsort",
    "threadpoolctl",
    "serial",
    "pyvisa",
)
_DISTRIBUTIONS = {"skrf": "scikit-rf", "serial": "pyserial", "pyvisa": "pyvisa pyvisa-py"}
_LOOP = """
from gnuradio import gr
import nfba
array, top = nfba.Array(), gr.top_block()
source, scheduler = nfba.blocks.simulated_array(array), nfba.blocks.sweep_scheduler(array, sweeps=1)
aligner, sink = nfba.blocks.aligner(array), nfba.blocks.message_sink()
top.connect(source, scheduler, aligner)
top.msg_connect(scheduler, "beams", source, "beams")
top.msg_connect(aligner, "estimate", sink, "in")
top.run()
assert sink.messages[0]["detected"], "the simulated user was not found"
print("found a simulated user")
"""


class Finding(NamedTuple):
    status: str  # ok, note or fault
    detail: str
    fix: str = ""


class Failure(Exception):
    """A child's last line of errors."""


def _ask(code: str, python: str = sys.executable, *flags: str) -> str:
    """The last line that `code` prints."""
    try:
        child = subprocess.run(
            [python, *flags, "-c", code], capture_output=True, text=True, timeout=120
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise Failure(type(error).__name__) from None
    if child.returncode:
        raise Failure((child.stderr.strip().splitlines() or [f"exit {child.returncode}"])[-1])
    return (child.stdout.strip().splitlines() or [""])[-1]


def _try(code: str, fix: str, otherwise: str = "fault") -> Finding:
    try:
        return Finding("ok", _ask(code))
    except Failure as failure:
        return Finding(otherwise, str(failure), fix)


def _system(code: str) -> str | None:
    """What the distribution's own Python says, with no user packages; None if it cannot."""
    try:
        return _ask(f"import gnuradio.gr\n{code}", _SYSTEM_PYTHON, "-I")
    except Failure:
        return None


def check_python() -> Finding:
    detail = f"{sys.version.split()[0]} at {sys.executable}"
    if importlib.util.find_spec("gnuradio") and importlib.util.find_spec("gnuradio.gr"):
        return Finding("ok", detail)
    if _system("print(1)"):
        fix = f"install gr-nfba in `{_SYSTEM_PYTHON} -m venv --system-site-packages DIR`"
        return Finding("fault", f"{detail} cannot see GNU Radio", fix)
    return Finding("fault", f"{detail} has no GNU Radio", "sudo apt install gnuradio gnuradio-dev")


def check_numpy() -> Finding:
    import numpy

    wanted = _system("import numpy; print(numpy.__version__.split('.')[0])")
    if wanted and wanted != numpy.__version__.split(".")[0]:
        detail = f"{numpy.__version__}, but GNU Radio was built for NumPy {wanted}"
        return Finding("fault", detail, f"{sys.executable} -m pip install 'numpy=={wanted}.*'")
    return Finding("ok", numpy.__version__)


def check_packages() -> Finding:
    if missing := " ".join(
        _DISTRIBUTIONS.get(name, name) for name in _PACKAGES if not importlib.util.find_spec(name)
    ):
        return Finding("fault", f"missing {missing}", f"{sys.executable} -m pip install {missing}")
    return Finding("ok", " ".join(_PACKAGES))


def check_gnuradio() -> Finding:
    code = "from gnuradio import gr; v = gr.version(); assert '3.10.' in v, v; print(v)"
    return _try(code, "install GNU Radio 3.10, and mend any Python or NumPy fault above")


def check_abi() -> Finding:
    return _try(
        "import gnuradio.gr, nfba._blocks, nfba._core; print(nfba._core.pybind11_abi.strip('_'))",
        "build against GNU Radio's own pybind11: pip uninstall pybind11, install pybind11-dev, "
        f"{_REBUILD}",
    )


def check_block_path() -> Finding:
    try:
        folder = resources.block_definitions()
    except ValueError as error:
        return Finding("fault", str(error), "reinstall gr-nfba")
    try:
        searched = _ask(
            "from gnuradio import gr\nget = gr.prefs().get_string\n"
            "print(*(get('grc', k + '_blocks_path', '') for k in ('local', 'global')), sep=':')"
        )
    except Failure as failure:
        return Finding("fault", str(failure), "mend GNU Radio first")
    entries = f"{searched}:{os.environ.get('GRC_BLOCKS_PATH', '')}".split(":")
    if folder in (Path(entry).expanduser().resolve() for entry in entries if entry):
        return Finding("ok", str(folder))
    detail = f"a plain gnuradio-companion does not look in {folder}"
    return Finding("note", detail, "start it with `nfba grc`")


def check_simd() -> Finding:
    return Finding("ok", f"{nfba.simd_target()} (of {', '.join(nfba.simd_targets())})")


_CHECKS: dict[str, Callable[[], Finding]] = {
    "Python": check_python,
    "NumPy": check_numpy,
    "packages": check_packages,
    "GNU Radio": check_gnuradio,
    "pybind11 ABI": check_abi,
    "GRC block path": check_block_path,
    "GRC window": lambda: _try(
        "import gi; gi.require_version('Gtk', '3.0'); print('GTK 3')",
        "sudo apt install gir1.2-gtk-3.0 python3-gi-cairo",
        "note",
    ),
    "dashboard": lambda: _try(
        "import nfba.gui, pyqtgraph; print('pyqtgraph', pyqtgraph.__version__)",
        "sudo apt install python3-pyqt5 python3-pyqtgraph",
        "note",
    ),
    "UHD": lambda: _try(
        "from gnuradio import uhd; print(uhd.get_version_string())",
        f"for a USRP, real or virtual: sudo apt install libuhd-dev gnuradio, {_REBUILD}",
        "note",
    ),
    "SIMD": check_simd,
    "closed loop": lambda: _try(_LOOP, f"mend the faults above, or {_REBUILD}"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "With --radio it takes the flags of `nfba demo`, and walks that bring-up."
    demo.add_arguments(parser, simulated=False)


def _bring_up(args: argparse.Namespace) -> Iterator[tuple[str, Finding]]:
    for name, step in doctor_radio.steps(args):
        try:
            yield name, Finding("ok", step())
        except ValueError as error:
            what, _, fix = str(error).rpartition(". " if ". " in str(error) else ": ")
            named = (getattr(error, "what", what or fix), getattr(error, "fix", fix * bool(what)))
            yield getattr(error, "check", name), Finding("fault", *named)
            return


def run(args: argparse.Namespace) -> int:
    if not args.radio and (args.args or args.uri):
        raise ValueError("--args and --uri need --radio")
    faults = 0
    installation = ((name, check()) for name, check in _CHECKS.items())
    for name, finding in _bring_up(args) if args.radio else installation:
        faults += finding.status == "fault"
        finding = type(finding)(*map(output.with_flags, finding))
        if args.json:
            output.print_json({"check": name, **finding._asdict()})
            continue
        print(f"{finding.status:6}{name:16}{finding.detail}", flush=True)
        if finding.fix:
            print(f"{'':22}fix: {finding.fix}")
    return 1 if faults else 0

# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba doctor`. Whatever may crash runs in a child process. Only `--radio` opens a radio."""

import argparse
import importlib.util
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import nfba
from nfba._support import resources
from nfba.cli import demo, doctor_radio, output

_SYSTEM_PYTHON = "/usr/bin/python3"
_REBUILD = "build gr-nfba afresh (in a checkout: delete .venv and build, then ./run.sh doctor)"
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
    "threadpoolctl",
    "serial",
    "pyvisa",
    "pyvisa_py",
    "usb",
)
_DISTRIBUTIONS = {
    "skrf": "scikit-rf",
    "serial": "pyserial",
    "pyvisa_py": "pyvisa-py",
    "usb": "pyusb",
}
# GRC's own list. Later releases of 3.10 need the prefix, and earlier ones do not take it.
_BLOCK_PATHS = """
import inspect
from gnuradio import gr
from gnuradio.grc.core.Config import Config
known = {"version": gr.version(), "prefs": gr.prefs(), "install_prefix": gr.prefix()}
wanted = inspect.signature(Config).parameters
print(*Config(**{key: known[key] for key in known if key in wanted}).block_paths, sep=":")
"""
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


def _in_conda() -> bool:
    return Path(sys.base_prefix, "conda-meta").is_dir()


def _install(apt: str, conda: str) -> str:
    """The command that adds packages to the Python that runs."""
    if _in_conda():
        return f"conda install -p {sys.base_prefix} -c conda-forge {conda}"
    return f"sudo apt install {apt}" if shutil.which("apt") else f"install the equivalent of {apt}"


def _base_python() -> str:
    """This Python, outside any virtual environment."""
    return str(Path(sys.base_prefix, "bin", "python{}.{}".format(*sys.version_info)))


def _gnuradios_numpy(python: str) -> int | None:
    """The major version that `python` has beside GNU Radio, with no user packages."""
    try:
        return int(
            _ask("import gnuradio.gr, numpy; print(numpy.__version__)", python, "-I").split(".")[0]
        )
    except (Failure, ValueError):
        return None


def check_python() -> Finding:
    detail = f"{sys.version.split()[0]} at {sys.executable}"
    if importlib.util.find_spec("gnuradio") and importlib.util.find_spec("gnuradio.gr"):
        return Finding("ok", detail)
    for python in [_base_python()] + [_SYSTEM_PYTHON] * (not _in_conda()):
        if _gnuradios_numpy(python):
            fix = f"install gr-nfba in `{python} -m venv --system-site-packages DIR`"
            return Finding("fault", f"{detail} cannot see GNU Radio", fix)
    fix = _install("gnuradio gnuradio-dev", "gnuradio-core")
    return Finding("fault", f"{detail} has no GNU Radio", fix)


def check_numpy() -> Finding:
    """What is built for one major version of NumPy runs with earlier ones, but with no later."""
    import numpy

    wanted = _gnuradios_numpy(_base_python())
    if wanted and int(numpy.__version__.split(".")[0]) > wanted:
        detail = f"{numpy.__version__}, but GNU Radio came with NumPy {wanted}"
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
        "use GNU Radio's own pybind11, and none from pip: "
        f"{_install('pybind11-dev', 'pybind11')}, then {_REBUILD}",
    )


def check_block_path() -> Finding:
    try:
        folder = resources.block_definitions()
    except ValueError as error:
        return Finding("fault", str(error), "reinstall gr-nfba")
    try:
        searched = _ask(_BLOCK_PATHS).split(":")
    except Failure as failure:
        return Finding("note", f"no GRC: {failure}", _install("gnuradio", "gnuradio-grc"))
    if any(folder.is_relative_to(Path(entry).resolve()) for entry in searched if entry):
        return Finding("ok", str(folder))
    detail = f"a plain gnuradio-companion does not look in {folder}"
    return Finding("note", detail, "start it with `nfba grc`")


def check_virtual_usrp() -> Finding:
    fix = (
        f"a real USRP does not need it. Otherwise: {_install('libuhd-dev', 'uhd')}, then {_REBUILD}"
    )
    if not importlib.util.find_spec("nfba._virtual_usrp"):
        return Finding("note", "left out of this build", f"{fix}, with NFBA_VIRTUAL_USRP on")
    return _try("import nfba._virtual_usrp; print('built')", fix, "note")


def check_simd() -> Finding:
    return Finding("ok", f"{nfba.simd_target()} (of {', '.join(nfba.simd_targets())})")


def _optional(code: str, apt: str, conda: str) -> Callable[[], Finding]:
    return lambda: _try(code, _install(apt, conda), "note")


_CHECKS: dict[str, Callable[[], Finding]] = {
    "Python": check_python,
    "NumPy": check_numpy,
    "packages": check_packages,
    "GNU Radio": check_gnuradio,
    "pybind11 ABI": check_abi,
    "GRC block path": check_block_path,
    "GRC window": _optional(
        "import gi; gi.require_version('Gtk', '3.0'); print('GTK 3')",
        "gir1.2-gtk-3.0 python3-gi-cairo",
        "gnuradio-grc",
    ),
    "dashboard": _optional(
        "import nfba.gui, pyqtgraph; print('pyqtgraph', pyqtgraph.__version__)",
        "python3-pyqt5 python3-pyqtgraph",
        "gnuradio-qtgui pyqtgraph",
    ),
    "UHD": _optional(
        "from gnuradio import uhd; print(uhd.get_version_string())", "gnuradio", "gnuradio-uhd"
    ),
    "virtual USRP": check_virtual_usrp,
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

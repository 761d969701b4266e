# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba grc`."""

import argparse
import os
import shutil
import sys
from pathlib import Path

from nfba._support import resources


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "flowgraphs",
        nargs="*",
        metavar="FLOWGRAPH",
        help="a .grc file or an example's name (default: dashboard)",
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--list", action="store_true", help="list the examples")
    action.add_argument("--compile", metavar="DIR", help="generate Python in DIR, with no window")


def _locate(name: str) -> str:
    for path in (Path(name), resources.examples() / f"{name.removesuffix('.grc')}.grc"):
        if path.is_file():
            return str(path)
    raise ValueError(f"{name} is neither a file nor an example: see `nfba grc --list`")


def run(args: argparse.Namespace) -> None:
    if args.list:
        for path in sorted(resources.examples().glob("*.grc")):
            print(f"{path.stem:24}{path}")
        return
    arguments = [_locate(name) for name in args.flowgraphs or ["dashboard"]]
    program = "grcc" if args.compile else "gnuradio-companion"
    script = shutil.which(program)
    if not script:
        raise ValueError(f"{program} is not on PATH: install GNU Radio, or run `nfba doctor`")
    if args.compile:
        Path(args.compile).mkdir(parents=True, exist_ok=True)
        arguments = ["-o", args.compile, *arguments]
    elif sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    ):
        raise ValueError("GNU Radio Companion needs a display: use `ssh -X`, or --compile DIR")
    # GRC looks in no virtual environment or user prefix by itself.
    folders = [str(resources.block_definitions()), os.environ.get("GRC_BLOCKS_PATH")]
    os.environ["GRC_BLOCKS_PATH"] = os.pathsep.join(filter(None, folders))
    # With no terminal, a flowgraph prints to GRC's console, which stays when it ends.
    os.environ.setdefault("GR_CONF_GRC_XTERM_EXECUTABLE", os.devnull)
    # The script names the system's Python, in which this package may not be installed.
    os.execv(sys.executable, [sys.executable, script, *arguments])

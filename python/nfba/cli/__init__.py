# SPDX-License-Identifier: GPL-3.0-or-later
"""The `nfba` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import importlib
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import nfba
from nfba.cli import _overwrites, output
from nfba.cli._watch import Watch

COMMANDS = {
    "demo": "run the closed loop on a simulated array or a USRP",
    "align": "align the sweeps or the scan in a file",
    "focus": "focus a surface or an array from power readings alone",
    "record": "save sweeps or IQ samples as SigMF",
    "calibrate": "measure an array's element errors, wiring and levels",
    "train": "train the fine network for an array",
    "evaluate": "compare methods, and draw the paper's figures",
    "grc": "open GNU Radio Companion with the nfba blocks",
    "doctor": "check the installation, and print the fix for each fault",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **kwargs: Any) -> None:
        # An abbreviation that works today would break when a flag is added.
        super().__init__(allow_abbrev=False, **kwargs)
        # Before Python 3.13, argparse takes -2e3 and -10,0 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        output.note(f"{self.prog}: error: {message} (see `{self.prog} --help`)")
        self.exit(2)


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="nfba", description=nfba.__doc__)
    parser.add_argument("--version", action="version", version=f"gr-nfba {nfba.__version__}")
    subparsers = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(
            name, help=summary, description=summary[0].upper() + summary[1:]
        )
        if argv and argv[0] == name:  # Import only the command that runs.
            module = importlib.import_module(f"nfba.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
            output.flags = set(subparser._option_string_actions)
    args = parser.parse_args(argv or ["--help"])
    _overwrites.check(args, subparsers.choices[args.command]._actions)
    return args


def _run(args: argparse.Namespace) -> int | None:
    if getattr(args, "radio", None) not in ("usrp", "phaser", "own"):
        return args.run(args)
    with Watch() as watch, watch.calling("the radio or the array"):
        return args.run(args)


def _show_warning(message: object, *_: Any, **__: Any) -> None:
    output.note(f"nfba: warning: {message}")


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. User errors give status 2 and one line on standard error."""
    try:
        args = _parse(sys.argv[1:] if argv is None else argv)
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _run(args) or 0
        sys.stdout.flush()
        return status
    except BrokenPipeError:  # A reader such as `head` has had enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except (ValueError, OSError) as error:
        output.note(f"nfba: error: {' '.join(str(error).split())}")
        return 2
    except ImportError as error:
        output.note(f"nfba: error: {error}. Run `nfba doctor` for the fix.")
        return 2
    except KeyboardInterrupt:
        return 130

# SPDX-License-Identifier: GPL-3.0-or-later
"""Refuses a command that would write over one of its inputs, or write two things to one file."""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path

# These flags name what is written. Any other text that names a file is taken for an input.
_OUTPUTS = ("log", "resume", "name", "output", "export_table", "save_weights", "plot")
_SIGMF = (".sigmf-meta", ".sigmf-data")


def same_file(one: Path, other: Path) -> bool:
    try:
        return one.samefile(other)
    except (OSError, ValueError):
        return os.path.realpath(one) == os.path.realpath(other)


def _pair(name: str) -> list[Path]:
    """The two files of a recording, which either of them stands for."""
    stem = name.rpartition(".")[0] if name.lower().endswith((*_SIGMF, ".sigmf")) else name
    return [Path(stem + suffix) for suffix in _SIGMF]


def _inputs(text: str, positional: bool) -> Iterator[Path]:
    named = [Path(text), Path(text.rpartition(":")[0])]  # The second is for FILE.py:NAME.
    if positional or text.lower().endswith(_SIGMF):
        named += _pair(text)
    if text and os.path.isdir(text):  # noqa: PTH112 (Path raises for a text too long to be a name)
        named += Path(text).glob("*.[sS]*[pP]")
    return filter(os.path.isfile, named)


def check(args: argparse.Namespace, actions: list[argparse.Action]) -> None:
    taken: list[tuple[Path, str]] = []
    written: list[tuple[Path, str]] = []
    for action in actions:
        value = getattr(args, action.dest, None)
        flag = (action.option_strings or [str(action.metavar)])[-1]
        for text in value if isinstance(value, list) else [value]:
            if not isinstance(text, str) or not text or action.choices:
                continue
            if action.dest not in _OUTPUTS:
                inputs = _inputs(text, not action.option_strings)
                taken += [(path, "is being read") for path in inputs]
            elif action.dest != "resume" or not args.log:  # Both name the one log.
                written += [
                    (path, flag)
                    for path in (_pair(text) if action.dest == "name" else [Path(text)])
                ]
    for path, flag in written:
        for other, use in taken:
            if same_file(path, other):
                raise ValueError(f"{flag} would replace {path}, which {use}")
        taken.append((path, f"{flag} writes"))

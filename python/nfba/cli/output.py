# SPDX-License-Identifier: GPL-3.0-or-later
"""Results go to standard output; progress and notes go to standard error."""

import json
import math
import re
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from rich.progress import Progress

# The library's messages name an argument as `guard`, `values='db'` or `shape=(COLUMNS, ROWS)`.
_ARGUMENT = re.compile(r"`([a-z][a-z_]*)(?:=([^`]+))?`")
flags: set[str] = set()  # Those of the command that runs


def _strict(value: Any) -> Any:
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, np.ndarray):
        return _strict(value.tolist())
    if isinstance(value, Mapping):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    return value


def print_json(row: Mapping[str, Any]) -> None:
    """Print one JSON line. JSON has no NaN or infinity, so they become null."""
    print(json.dumps(_strict(row)))


def printable(text: object) -> str:
    """With escapes in place of control characters, which a file's name or content may bring."""
    return "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text))


def with_flags(message: object) -> str:
    """With each argument that the message names written as its flag, such as `--values db`."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1].replace("_", "-"), match[2] or "True"
        if f"--{name}" not in flags:
            return match[0]
        if value in ("True", "False"):
            return f"--{'no-' * (value == 'False')}{name}"
        if value.startswith("("):
            value = value.strip("()").replace(",", "")
        return f"--{name} " + re.sub(r"(?<!\w)'|'(?!\w)", "", value)

    return _ARGUMENT.sub(flag, str(message))


def note(message: str) -> None:
    """Every error, warning and note of a command passes here."""
    print(printable(with_flags(message)), file=sys.stderr, flush=True)


def progress_bar() -> "Progress":
    """A bar on standard error, which shows only on a terminal and clears itself."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    )

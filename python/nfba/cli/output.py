# SPDX-License-Identifier: GPL-3.0-or-later
"""Results go to standard output; progress and notes go to standard error."""

import json
import math
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from rich.progress import Progress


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


def note(message: str) -> None:
    print(printable(message), file=sys.stderr, flush=True)


def progress_bar() -> "Progress":
    """A bar on standard error, which shows only on a terminal and clears itself."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    return Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    )

# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba align --explain`: how a file was read, and the flags that would state it outright."""

import argparse
import shlex
from collections.abc import Iterator
from typing import Any

import numpy as np

from nfba.cli import align_flags, options, output
from nfba.io import Recording, _account

_UNITS = {
    **{"db": "dB", "dbm": "dBm", "dbw": "dBW", "w": "W", "mw": "mW", "uw": "µW", "nw": "nW"},
    **{"hz": "Hz", "khz": "kHz", "mhz": "MHz", "ghz": "GHz", "thz": "THz"},
    **{"deg": "degrees", "rad": "radians", "sin": "sines", "lambda": "wavelengths"},
    "linear": "linear units",
}
# The option that has a role's unit, where the file does not state it.
_UNIT_OPTIONS = dict.fromkeys(("angle", "elevation", "phi"), "angle_unit")
_UNIT_OPTIONS |= dict.fromkeys(("x", "y", "z", "xyz"), "position_unit")
_MEASUREMENT = ("codebook", "calibration", "noise_power", "conjugate")
_MOST_LISTED = 40  # columns or variables of one file


def explain(recording: Recording, args: argparse.Namespace) -> str:
    account = _account.of(recording.notes)
    lines = []
    for path, parts in account.files.items():
        lines.append(f"{path or recording.path}:")
        shown = sorted(parts, key=lambda name: parts[name] is None)[:_MOST_LISTED]
        width = max(map(len, shown), default=0)
        lines += [f"  {name:{width}}  {_meaning(parts[name], account)}" for name in shown]
        lines += [f"  and {len(parts) - len(shown)} more"] * (len(parts) > len(shown))
        lines += ["  samples, with no columns or variables"] * (not parts)
    unused = [name for parts in account.files.values() for name in parts if parts[name] is None]
    lines += [
        f"Shape: {len(recording)} x {recording.beams}, as {recording.describe()}",
        f"Array: {recording.array} ({recording.array.layout})",
        *(f"Beams: {beams}" for beams in _beams(recording, args)),
        f"Order: {'; '.join(account.order) or 'one sweep after another, with the beams in turn'}",
        f"Left out: {', '.join(unused) or 'nothing'}",
        "To state all this outright:",
        f"  {shlex.join(['nfba', 'align', str(recording.path), *_flags(account, args)])}",
    ]
    return output.printable("\n".join(lines)) + "\n"


def _meaning(use: _account.Use | None, account: _account.Account) -> str:
    if use is None:
        return "left out"
    unit = use.unit or account.options.get(_UNIT_OPTIONS.get(use.role, ""))
    return _account.MEANINGS[use.role] + (f", in {_UNITS.get(unit, unit)}" if unit else "")


def _beams(recording: Recording, args: argparse.Namespace) -> Iterator[str]:
    if recording.directions is not None:
        ends = np.degrees(np.arcsin(recording.directions[[0, -1], 0]))
        yield f"steered, the first to {ends[0]:.4g} and the last to {ends[1]:.4g} degrees"
    elif recording._known.layout.per_element:
        yield "none, since it holds each element's channel"
    elif recording.codebook is None:
        yield "the DFT beams, from theta near -1 to theta near +1"
    else:
        yield f"those of {args.codebook or args.calibration or 'the file'}"


def _flags(account: _account.Account, args: argparse.Namespace) -> Iterator[str]:
    given = options.array_flags(args) | options.given(args, *_MEASUREMENT, *align_flags.NAMES)
    for name, value in (given | account.options).items():
        flag = f"--{name.replace('_', '-')}"
        if value is True:
            yield flag
        elif name == "spacing" and isinstance(value, tuple):
            yield from (flag, ",".join(map(_word, value)))
        elif value is not None and value is not False:
            yield from (flag, *map(_word, value if isinstance(value, tuple) else [value]))


def _word(value: Any) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)

# SPDX-License-Identifier: GPL-3.0-or-later
"""A scan as a folder of Touchstone files, one for each position of the probe."""

import io
import re
from pathlib import Path, PureWindowsPath
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Reals
from nfba.io import _account, limits
from nfba.io.layout import SCANS, Layout, library_errors, listing
from nfba.io.scans import _file_order
from nfba.io.scans.positions import Positions
from nfba.io.scans.scan import Scan

_SUFFIX = re.compile(r"\.(s\d+p|ts)", re.IGNORECASE)
_OPTIONS = re.compile(rb"^\s*#\s*[kmg]?hz\s+[syzgh]\s+(ri|ma|db)\b", re.IGNORECASE | re.MULTILINE)
# The fields of the option line, each with its default first.
_FIELDS = (("ghz", "hz", "khz", "mhz"), ("s", "y", "z", "g", "h"), ("ma", "db", "ri"))
ONE_FILE = (
    "it is a Touchstone file: the S-parameters at one position, and no beams. For a scan, give "
    "the folder that holds a file for each position, with `positions`, or `shape` and `spacing`"
)


def is_touchstone(path: Path, head: bytes) -> bool:
    return bool(_SUFFIX.fullmatch(path.suffix) or _OPTIONS.search(head))


def read(folder: Path, positions: Positions | None, layout: Layout, notes: list[str]) -> Scan:
    paths = [p for p in folder.iterdir() if _SUFFIX.fullmatch(p.suffix) and p.name[0] != "."]
    if not paths:
        raise ValueError("it is a folder with no Touchstone files (.s2p and the like)")
    layout.allow_only("a folder of Touchstone files", *SCANS, "order")
    paths.sort()
    if positions and positions.files:
        paths = _listed(paths, positions.files, notes)
    elif positions and len(positions.xyz) != len(paths):
        raise ValueError(f"it holds {len(paths)} files, but `positions` lists {len(positions.xyz)}")
    else:
        paths, even = _file_order.ordered(paths, not (layout.order or positions))
        notes.append(
            f"taking the files in natural order, from {paths[0].name} to {paths[-1].name}"
            + ", although their numbers do not step evenly" * (not even)
        )
    if len(paths) > _core.max_elements:
        raise ValueError(f"it holds {len(paths)} files, over the limit of {_core.max_elements}")
    frequencies, first = _read_one(paths[0], layout.select, notes)
    limits.check("the scan", 8 * len(paths) * len(first), limits.ARRAY_BYTES)
    channels = np.empty((1, len(paths), len(first)), np.complex64)
    for index, path in enumerate(paths):
        own, channels_here = _read_one(path, layout.select, [])
        if own.shape != frequencies.shape or not np.allclose(own, frequencies, 1e-6, 0):
            raise ValueError(f"{path.name} does not have the frequencies of {paths[0].name}")
        with np.errstate(all="ignore"):
            channels[0, index] = channels_here
    if paths[0].suffix.lower() == ".s1p" and not layout.select:
        notes.append("the files hold one parameter, which is taken as the transmission")
    if not np.nan_to_num(channels).any():
        raise ValueError(
            "its transmission is zero: choose another parameter, as with `select='S12'`"
        )
    book = _account.of(notes)
    chosen = (layout.select or ("S11" if paths[0].suffix.lower() == ".s1p" else "S21")).upper()
    book.use(chosen, "iq")
    book.options["select"] = chosen
    book.order.append(f"a file for each point: {listing((path.name for path in paths), most=4)}")
    return Scan(channels, frequencies, names=[path.name for path in paths])


def _listed(paths: list[Path], names: list[str], notes: list[str]) -> list[Path]:
    """The file for each name, which may lack the suffix or have another computer's folder."""
    known = {key.lower(): path for path in paths for key in (path.stem, path.name)}
    known |= {path.name: path for path in paths}
    plain = [PureWindowsPath(name).name for name in names]
    if lacking := [name for name in plain if name not in known and name.lower() not in known]:
        raise ValueError(f"it lacks {listing(lacking, most=3)}, which `positions` lists")
    listed = [known.get(name) or known[name.lower()] for name in plain]
    if len(set(listed)) < len(listed):
        twice = next(path for path in listed if listed.count(path) > 1)
        raise ValueError(f"`positions` lists {twice.name} more than once")
    if others := sorted(path.name for path in set(paths) - set(listed)):
        notes.append(f"`positions` does not list {listing(others, most=3)}: left out")
    return listed


def _whole_options(line: re.Match[str]) -> str:
    """The fields may come in any order, or not at all, but skrf counts on their places."""
    text = line[0].partition("!")[0].strip().lower()[1:]
    resistance = re.search(r"\br\b(\s+[^a-z\s]\S*)*", text)
    words = (text.replace(resistance[0], " ", 1) if resistance else text).split()
    found = [[word for word in words if word in field] for field in _FIELDS]
    if sum(map(len, found)) < len(words) or any(len(set(each)) > 1 for each in found):
        raise ValueError(f"{line[0].strip()[:60]!r} is no option line")
    whole = [(each or field)[0] for each, field in zip(found, _FIELDS, strict=True)]
    return " ".join(["#", *whole, resistance[0] if resistance and resistance[1] else "r 50"])


def _read_one(path: Path, select: str | None, notes: list[str]) -> tuple[Reals, NDArray[Any]]:
    # skrf.Network would first try the file as a pickle.
    from skrf.io.touchstone import Touchstone

    try:
        limits.check("it", path.stat().st_size, limits.TEXT_BYTES)
        text = path.read_text("utf-8-sig", errors="replace")
        file = io.StringIO(re.sub(r"(?m)^[ \t]*#.*", _whole_options, text, count=1))
        file.name = path.name
        with library_errors():
            frequencies, s = Touchstone(file).get_sparameter_arrays()
        if not frequencies.any() or not np.all((frequencies >= 0) & np.isfinite(frequencies)):
            raise ValueError("it needs frequencies above zero")
    except ValueError as error:
        raise ValueError(f"{path.name} is not whole Touchstone: {error}") from None
    ports = s.shape[1]
    match = re.fullmatch(r"s([1-9])([1-9])", (select or ("S21" if ports > 1 else "S11")).lower())
    if not match or max(map(int, match.groups())) > ports:
        raise ValueError(
            f"`select` must be a parameter from S11 to S{ports}{ports}, not {select!r}"
        )
    waves = frequencies > 0
    notes += ["the point at 0 Hz is left out"] * (not waves.all())
    return frequencies[waves], s[waves, int(match[1]) - 1, int(match[2]) - 1]

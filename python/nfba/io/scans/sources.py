# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads where the sources of a calibration stood."""

import functools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array, Reals
from nfba._support import units
from nfba._support.files import PathLike
from nfba.io import _account, formats
from nfba.io.arrays import choice, variables
from nfba.io.layout import Layout, reading
from nfba.io.scans.positions import as_points, read_named
from nfba.io.tables import files

_POINTS = ("points", "sources", "source_xyz", "source_positions", "user_xyz", "position_m")
_Named = dict[str, Callable[[], NDArray[Any]]]


def from_sines(array: Array, theta: ArrayLike, range_m: ArrayLike, theta_y: ArrayLike) -> Reals:
    """Points (sources, 3) in the frame of the array's `xyz`."""
    across, upward, ranges = np.broadcast_arrays(theta, theta_y, range_m)
    if not np.all((across**2 + upward**2 <= 1) & (ranges > 0) & np.isfinite(ranges)):
        raise ValueError("each source needs a real direction, and a finite range above zero")
    ahead = np.sqrt(1 - (across**2 + upward**2))
    return array.centre + ranges[:, None] * np.column_stack([across, upward, ahead])


def read(
    path: PathLike, array: Array, listed: bool, notes: list[str] | None = None
) -> Reals | None:
    """Points (sources, 3); None if the file has none. A `listed` file holds nothing else."""
    path, book = Path(path), _account.of(notes)
    with reading(path), book.within(path):
        plain = listed or path.suffix.lower() in variables.SUFFIXES
        named = _named(path, book) if plain else {}
        if name := next((name for name in _POINTS if name in named), None):
            return _in_space(as_points(named[name]()))
        if (points := _polar(named, array)) is not None or not listed:
            return points
    return _in_space(as_points(read_named(path, None, notes).xyz))


def _in_space(points: Reals) -> Reals:
    if points.shape[1:] != (3,) or not points[:, 2].any():
        raise ValueError("each source needs x, y and z, with z straight ahead of the array")
    return points


def _named(path: Path, book: _account.Account) -> _Named:
    """Each variable or column, under a name such as range_m. Loading one counts as its use."""
    if formats.kind(path, Layout()) == "array":
        found = {
            choice.leaf(name): (name, v.load) for name, v in variables.find(path).items() if name
        }
    else:
        table = files.open_table(path, [], remedy="correct it")
        found = {
            re.sub(r"\W+", "_", name.lower()).strip("_"): (
                table.label(c),
                functools.partial(table.matrix, [c]),
            )
            for c, name in enumerate(table.names or ())
            if c in table.numeric
        }
    book.offer(label for label, _ in found.values())

    def load(key: str) -> NDArray[Any]:
        book.use(found[key][0], "sources")
        return found[key][1]()

    return {key: functools.partial(load, key) for key in found}


def _polar(named: _Named, array: Array) -> Reals | None:
    def sines(sine: str, *angles: str) -> Any:
        for name in angles:
            if key := next(
                (key for key in (f"{name}_deg", name) if key in named and key != sine), None
            ):
                return np.sin(np.radians(named[key]().ravel()))
        return named[sine]().ravel() if sine in named else None

    ranges = [
        named[key]().ravel() * metres
        for name in ("range", "distance")
        for key, metres in [(name, 1), *((f"{name}_{u}", m) for u, m in units.METRES.items())]
        if key in named
    ]
    theta, theta_y = sines("theta", "angle", "azimuth", "theta"), sines("theta_y", "elevation")
    if theta is None or not ranges:
        return None
    return from_sines(array, theta, ranges[0], 0 if theta_y is None else theta_y)

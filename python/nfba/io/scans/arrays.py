# SPDX-License-Identifier: GPL-3.0-or-later
"""A scan in a NumPy, MATLAB or HDF5 file: channels, with positions or frequencies beside them."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._support import units
from nfba.io import steering
from nfba.io.arrays import choice, variables
from nfba.io.arrays.variables import Variable
from nfba.io.layout import SCANS, Layout, listing
from nfba.io.scans.positions import as_points
from nfba.io.scans.scan import Scan, in_hertz
from nfba.io.tables import headings

_POSITIONS = ("xyz", "element_xyz", "positions", "element_positions", "pos", "position")


def read(
    path: Path, given: dict[str, Any], elements: int | None, layout: Layout, notes: list[str]
) -> Scan | None:
    """None for sweeps, and for channels about which the file says no more than the flags."""
    found = choice.with_joined_parts(variables.find(path, []))
    if (name := _channels(found, layout)) is None:
        return None
    shape = tuple(side for side in found[name].shape if side > 1)
    others = {other: variable for other, variable in found.items() if other != name}
    radio = units.is_radio(given.get("speed"))
    frequencies = _frequencies(others, shape, layout, "frequency" not in given, radio, notes)
    xyz, unitless, sides = _positions(others, shape, elements, layout, notes)
    if not sides and given.get("shape") is not None and elements not in shape:
        columns, rows = given["shape"]
        sides = _sides(shape, columns, rows, notes)
    elements = len(xyz) if xyz is not None else elements
    band = frequencies is not None and len(frequencies) > 1
    between = (
        len(shape) == 3 and shape[1] == elements and (layout.combine or elements not in shape[::2])
    )
    described = xyz is not None or frequencies is not None
    if elements is None or not (layout.per_element or xyz is not None or band):
        return None
    if not (described or sides or between):
        return None
    layout.allow_only("an array of channels", *SCANS, "frequencies", "sweeps_in")
    if between and not band and not layout.combine:
        raise ValueError(
            f"its shape is {shape}: for (users, elements, frequencies) give `frequencies`, and for "
            "(users, elements, snapshots) give `combine=True`"
        )
    values = np.reshape(found[name].load(), shape)
    if sides:
        values = np.moveaxis(values, sides, (min(sides), min(sides) + 1))
        values = values.reshape(*values.shape[: min(sides)], -1, *values.shape[min(sides) + 2 :])
    count = len(frequencies) if frequencies is not None and band else 0
    return Scan(_orient(values, elements, count, layout), frequencies, xyz, unitless)


def _channels(found: dict[str, Variable], layout: Layout) -> str | None:
    names = [name for name, v in found.items() if v.is_complex and math.prod(v.shape) >= 4]
    if layout.select is not None:
        names = [name for name in names if name == layout.select]
    usual = [name for name in names if choice.leaf(name) in choice.CHANNELS]
    names = usual or (names if layout.per_element or layout.frequencies is not None else [])
    return names[0] if len(names) == 1 else None


def _frequencies(
    found: dict[str, Variable],
    shape: tuple[int, ...],
    layout: Layout,
    single: bool,
    radio: bool,
    notes: list[str],
) -> Reals | None:
    """`single` says whether a lone frequency is wanted too."""
    if layout.frequencies is not None:
        speed = units.speed_of_light if radio else 0
        listed = [units.hertz(v) if isinstance(v, str) else v for v in layout.frequencies]
        units.frequency(listed[0], speed)
        if len(listed) == 3 and listed[2] < listed[1] - listed[0] + 1 and listed[2] < listed[0]:
            return steering.steps("frequencies", listed)
        return np.array([units.frequency(value, speed) for value in listed])
    for name, variable in found.items():
        unit, size = headings.frequency(choice.leaf(name)), math.prod(variable.shape)
        fits = size in (*shape, *[1] * single) and size == max(variable.shape, default=1)
        if unit is not None and fits and not variable.is_complex:
            return in_hertz(name, variable.load().astype(float).ravel(), unit or None, radio, notes)
    return None


def _positions(
    found: dict[str, Variable],
    shape: tuple[int, ...],
    elements: int | None,
    layout: Layout,
    notes: list[str],
) -> tuple[Reals | None, bool, tuple[int, int] | None]:
    """The points, whether they had no unit, and the axes (y, x) if the channels lie as a grid."""
    axes: dict[str, tuple[NDArray[Any], str | None]] = {}
    for name, variable in found.items():
        leaf, size = choice.leaf(name), math.prod(variable.shape)
        if variable.is_complex or size > 3 * math.prod(shape):
            continue
        stem, _, suffix = leaf.rpartition("_")
        unit = layout.position_unit or (suffix if suffix in units.METRES else None)
        if (stem if suffix in units.METRES else leaf) in _POSITIONS and size not in shape:
            points: Any = (
                as_points(variable.load()) if min(variable.shape, default=0) in (2, 3) else []
            )
            if len(points) in shape and _are_elements(leaf, len(points), shape, elements):
                return np.asarray(points) * units.METRES[unit or "m"], unit is None, None
        elif (coordinate := headings.coordinate(leaf)) and coordinate.sure:
            axes[coordinate.axis] = variable.load().astype(float), unit or coordinate.unit
    if "x" not in axes:
        return None, False, None
    x, y, z = (
        axes[axis][0].ravel() * units.METRES[axes[axis][1] or "m"] if axis in axes else np.zeros(1)
        for axis in "xyz"
    )
    unitless, sides = axes["x"][1] is None, None
    if len(z) not in (1, len(x)) or "y" not in axes:
        z = np.zeros(1)
    if len(x) not in shape:  # As from meshgrid
        grid = tuple(side for side in axes["x"][0].shape if side > 1)
        at = [n for n in range(len(shape)) if len(grid) == 2 and shape[n : n + 2] == grid]
        if not at or len(y) != len(x):
            return None, False, None
        sides = (at[0], at[0] + 1)
    elif len(y) > 1 and (len(y) != len(x) or shape.count(len(x)) > 1 and len(set(y)) == len(y)):
        if (sides := _sides(shape, len(x), len(y), notes)) is None:
            return None, False, None
        x, y, z = (*(grid.ravel() for grid in np.meshgrid(x, y)), z[:1])
    elif not _are_elements("x", len(x), shape, elements):
        return None, False, None
    return np.column_stack(np.broadcast_arrays(x, y, z)), unitless, sides


def _are_elements(name: str, count: int, shape: tuple[int, ...], elements: int | None) -> bool:
    """A point for each row of (users, elements) is more likely a user's."""
    if elements in shape:
        return count == elements
    return "element" in name or len(shape) == 1 or count in shape[1:] or count == max(shape) > 16


def _sides(
    shape: tuple[int, ...], columns: int, rows: int, notes: list[str]
) -> tuple[int, int] | None:
    for at in range(len(shape) - 1):
        if shape[at : at + 2] == (rows, columns):
            notes += ["its grid is square, and is taken to have a row for each y"] * (
                rows == columns
            )
            return at, at + 1
        if shape[at : at + 2] == (columns, rows):
            return at + 1, at
    return None


def _orient(values: NDArray[Any], elements: int, frequencies: int, layout: Layout) -> NDArray[Any]:
    """As (users, elements, frequencies or snapshots), which also settles axes of one length."""
    shape, axes = values.shape, list(range(values.ndim))
    last = [axis for axis in axes if shape[axis] == frequencies][-1:]
    across = [axis for axis in axes if shape[axis] == elements and axis not in last]
    if not across or bool(last) != bool(frequencies) or len(shape) > 3:
        wanted = listing(
            [f"{elements} elements", *[f"{frequencies} frequencies"] * bool(frequencies)]
        )
        raise ValueError(
            f"its shape is {shape}, and needs an axis each for {wanted}, and at most one more: "
            "check `elements` and `frequencies`"
        )
    if len(across) > 1 and len(shape) == 2 and not layout.sweeps_in:
        raise ValueError("it is a square matrix: give `sweeps_in='rows'` if each row is a user's")
    middle = across[0] if layout.sweeps_in == "columns" else 1 if 1 in across else across[-1]
    rest = [axis for axis in axes if axis not in (middle, *last)]
    if layout.combine and not last:
        last = [rest.pop()] if rest else []
    ordered = values.transpose(*rest, middle, *last)
    return ordered.reshape(-1, elements, shape[last[0]] if last else 1)

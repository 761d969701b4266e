# SPDX-License-Identifier: GPL-3.0-or-later
"""A scan in a NumPy, MATLAB or HDF5 file: channels, with positions or frequencies beside them."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._support import units
from nfba.io import _account
from nfba.io.arrays import _scope, choice, variables
from nfba.io.arrays.variables import Variable
from nfba.io.layout import SCANS, Layout, listing
from nfba.io.scans.positions import _SCALES, as_points
from nfba.io.scans.scan import Scan, _listed_frequencies, in_hertz
from nfba.io.tables import headings
from nfba.io.tables._roles import check_coordinates

_POSITIONS = ("xyz", "element_xyz", "positions", "element_positions", "pos", "position")


def read(
    path: Path, given: dict[str, Any], elements: int | None, layout: Layout, notes: list[str]
) -> Scan | None:
    """None for sweeps, and for channels about which the file says no more than the flags."""
    found = choice.with_joined_parts(stored := variables.find(path, []))
    if (name := _channels(found, layout)) is None:
        return None
    shape = tuple(side for side in found[name].shape if side > 1)
    others, used = _scope.beside(found, name), dict[str, _account.Use]()
    radio = units.is_radio(given.get("speed"))
    frequencies = _frequencies(others, shape, layout, "frequency" not in given, radio, notes, used)
    xyz, unit, sides = _positions(others, shape, elements, layout, notes, used)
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
    channels, book = _orient(values, elements, count, layout), _account.of(notes)
    book.offer(filter(None, stored))
    _scope.use(notes, name, "iq")
    for other, use in used.items():
        book.use(other, *use)
        _scope.check_home(notes, name, other)
    book.order.append(f"shape {shape}, as {channels.shape} users, points and readings of each")
    book.options |= {"select": name or None, "per_element": True}
    unitless = xyz is not None and unit is None
    return Scan(channels, frequencies, xyz, unitless, wavelengths=unit == "lambda")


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
    used: dict[str, _account.Use],
) -> Reals | None:
    """`single` says whether a lone frequency is wanted too."""
    if layout.frequencies is not None:
        return _listed_frequencies(layout.frequencies, radio)
    for name, variable in found.items():
        unit, size = headings.frequency(choice.leaf(name)), math.prod(variable.shape)
        fits = size in (*shape, *[1] * single) and size == max(variable.shape, default=1)
        if unit is not None and fits and not variable.is_complex:
            used[name] = _account.Use("frequency", unit or None)
            return in_hertz(name, variable.load().astype(float).ravel(), unit or None, radio, notes)
    return None


def _positions(
    found: dict[str, Variable],
    shape: tuple[int, ...],
    elements: int | None,
    layout: Layout,
    notes: list[str],
    used: dict[str, _account.Use],
) -> tuple[Reals | None, str | None, tuple[int, int] | None]:
    """The points, the unit that they had, and the axes (y, x) if the channels lie as a grid."""
    axes: dict[str, tuple[NDArray[Any], str | None, str]] = {}
    small = {
        n: v
        for n, v in found.items()
        if not v.is_complex and math.prod(v.shape) <= 3 * math.prod(shape)
    }
    for name, variable in small.items():
        leaf, size = choice.leaf(name), math.prod(variable.shape)
        stem, _, suffix = leaf.rpartition("_")
        unit = layout.position_unit or (suffix if suffix in _SCALES else None)
        if (leaf in _POSITIONS or stem in _POSITIONS) and size not in shape:
            points: Any = (
                as_points(variable.load()) if min(variable.shape, default=0) in (2, 3) else []
            )
            if len(points) in shape and _are_elements(leaf, len(points), shape, elements):
                if leaf not in _POSITIONS and not unit:
                    check_coordinates([f"position_{suffix}"], ())
                used[name] = _account.Use("xyz", unit)
                return np.asarray(points) * _SCALES[unit or "m"], unit, None
        elif (place := headings.coordinate(leaf)) and place.sure and place.axis not in axes:
            axes[place.axis] = variable.load().astype(float), unit or place.unit, name
    check_coordinates(map(choice.leaf, small), axes)
    if "x" not in axes:
        return None, None, None
    unit = axes["x"][1]
    if any((own == "lambda") != (unit == "lambda") for _, own, _ in axes.values() if own):
        raise ValueError(
            "its positions are in wavelengths along one axis only: give all in one unit"
        )
    x, y, z = (
        axes[axis][0].ravel() * _SCALES[axes[axis][1] or unit or "m"]
        if axis in axes
        else np.zeros(1)
        for axis in "xyz"
    )
    sides = None
    if len(z) not in (1, len(x)) or "y" not in axes:
        z = np.zeros(1)
        axes.pop("z", None)
    if len(x) not in shape:  # As from meshgrid
        grid = tuple(side for side in axes["x"][0].shape if side > 1)
        at = [n for n in range(len(shape)) if len(grid) == 2 and shape[n : n + 2] == grid]
        if not at or len(y) != len(x):
            return None, None, None
        sides = (at[0], at[0] + 1)
    elif len(y) > 1 and (len(y) != len(x) or shape.count(len(x)) > 1 and len(set(y)) == len(y)):
        if (sides := _sides(shape, len(x), len(y), notes)) is None:
            return None, None, None
        x, y, z = (*(grid.ravel() for grid in np.meshgrid(x, y)), z[:1])
    elif not _are_elements("x", len(x), shape, elements):
        return None, None, None
    used |= {name: _account.Use(axis, own) for axis, (_, own, name) in axes.items()}
    return np.column_stack(np.broadcast_arrays(x, y, z)), unit, sides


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

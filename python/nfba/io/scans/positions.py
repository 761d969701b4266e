# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the positions of an array's elements, or of a scan's points."""

import re
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._support import units
from nfba._support.files import PathLike
from nfba.io import _account, limits
from nfba.io.arrays import variables
from nfba.io.layout import listing, reading
from nfba.io.tables import files, headings, text
from nfba.io.tables._roles import check_coordinates, coordinates
from nfba.io.tables.table import Table

_MOST_TEXT_BYTES = 1 << 22
# Wavelengths stay as they are until the frequency is known.
_SCALES = units.METRES | {"lambda": 1.0}
_NUMBERED = re.compile(r"(?i)element|antenna|port|channel|^(el|elem|ant|ch|chan|rx|mic)(?![a-z])")


class Positions(NamedTuple):
    xyz: Reals  # (N, 2) or (N, 3), in metres
    unitless: bool
    files: list[str] | None = None  # The file that was measured at each


def read_positions(path: PathLike, unit: str | None = None) -> Reals:
    """Shape (N, 2) or (N, 3) in metres, from NumPy, MATLAB or a table (docs/arrays.md)."""
    notes = _account.Notes()
    xyz = read_named(path, unit, notes).xyz
    notes.account.tell(notes)
    for note in notes:
        warnings.warn(note, stacklevel=1)  # From one place, so that Python says it once.
    return xyz


def read_named(
    path: PathLike, unit: str | None = None, notes: list[str] | None = None
) -> Positions:
    """`unit` is for numbers that have none."""
    book = _account.of(notes)
    with reading(path), book.within(path):
        with Path(path).open("rb") as file:
            head = file.read(8)
        if Path(path).suffix.lower() in variables.SUFFIXES or head.startswith(variables.MAGICS):
            return _from_arrays(Path(path), unit, book)
        limits.check("the table", Path(path).stat().st_size, _MOST_TEXT_BYTES)
        return _from_table(Path(path), unit, book)


def _in_metres(unit: str | None) -> float:
    if (unit or "m") not in units.METRES:
        raise ValueError(f"its unit is {unit!r}, and must be {listing(units.METRES, 'or')}")
    return units.METRES[unit or "m"]


def _by_element(numbers: NDArray[Any], name: str, book: _account.Account) -> NDArray[np.intp]:
    """The row of each element, however the rows were sorted."""
    order = np.argsort(numbers := np.ravel(numbers).real)
    if np.any(np.diff(numbers[order]) != 1):
        raise ValueError(
            f"{name} must number each of its {len(order)} elements once, with no gap: correct "
            "that, or delete it to take the rows in their order"
        )
    book.use(name, "element")
    return order


def as_points(matrix: NDArray[Any]) -> Reals:
    """(N, 3) from two or three coordinates, either way round."""
    values = np.atleast_2d(np.squeeze(matrix)).astype(float)
    values = values if values.shape[1] <= 3 else values.T
    return np.pad(values, ((0, 0), (0, max(3 - values.shape[1], 0))))


def from_columns(
    table: Table, axes: dict[str, tuple[int, str | None]], unit: str | None
) -> tuple[Reals, bool]:
    """Points (rows, 3) in metres or wavelengths, and whether they had no unit. A lone axis is x."""
    xyz = np.zeros((len(table.rows), 3))
    stated = {own for _, own in axes.values() if own}
    shared = unit or (stated.pop() if len(stated) == 1 else None)
    if "lambda" in stated and len({own or shared for _, own in axes.values()}) > 1:
        raise ValueError(
            "its positions are in wavelengths along one axis only: give all in one unit"
        )
    columns = table.numbers([column for column, _ in axes.values()])
    for (axis, (_, own)), values in zip(axes.items(), columns, strict=True):
        if (scale := _SCALES.get(own or shared or "m")) is None or values.imag.any():
            raise ValueError(f"its {axis} must be real, in {listing(_SCALES, 'or')}, not {own!r}")
        xyz[:, "xyz".index(axis) if len(axes) > 1 else 0] = values.real * scale
    return xyz, not (shared or stated)


def _from_arrays(path: Path, unit: str | None, book: _account.Account) -> Positions:
    found = variables.find(path)
    names = [
        name
        for name, variable in found.items()
        if len(variable.shape) == 2 and min(variable.shape) in (2, 3) and not variable.is_complex
    ]
    usual = ("xyz", "positions", "element_xyz")
    names = [name for name in names if name.lower() in usual] or names
    if len(names) != 1:
        raise ValueError("it must hold one real matrix (N, 2) or (N, 3), or one named xyz")
    values = found[names[0]].load().astype(float)
    values = values if values.shape[1] <= 3 else values.T
    if place := headings.coordinate(stated := re.sub(r"(?i)^.*xyz", "x", names[0])):
        unit = place.unit or unit
    check_coordinates([stated], ())
    book.offer(filter(None, found))
    book.use(names[0] or "the array", "xyz", unit)
    for name in filter(_NUMBERED.search, found):
        if max(found[name].shape, default=0) == np.prod(found[name].shape) == len(values):
            values = values[_by_element(found[name].load(), name, book)]
            break
    return Positions(values * _in_metres(unit), unit is None)


def _from_table(path: Path, unit: str | None, book: _account.Account) -> Positions:
    left_out: list[str] = []
    table = files.open_table(path, left_out, remedy="correct it")
    if left_out:  # It may be an element.
        raise ValueError(
            left_out[0].replace("and is left out", "of an element: correct or delete it")
        )
    names = _file_names(table)
    if table.names is None:
        for row in table.above:
            if not row.comment and any(map(text.is_number, row.cells)):
                raise ValueError(
                    f"line {row.line} holds {','.join(row.cells)[:40]!r}, not a position"
                )
        counted = not names and np.all(np.diff(table.numbers(table.numeric[:1])[0]) == 1)
        if counted or not 2 - bool(names) <= len(table.numeric) <= 3:
            raise ValueError("its columns must be x, y and perhaps z, or have those headings")
        axes = {axis: (c, table.unit(c)) for axis, c in zip("xyz", table.numeric, strict=False)}
    else:
        check_coordinates(table.names, axes := coordinates(table, table.names))
        if not axes:
            raise ValueError("its headings must name the columns x, y and perhaps z, or a position")
    book.offer(map(table.label, table.offered()))
    for axis, (column, own) in axes.items():
        _in_metres(own or unit)
        book.use(table.label(column), axis, own or unit)
    xyz, unitless = from_columns(table, axes, unit)
    if (count := _numbering(table, [column for column, _ in axes.values()])) is not None:
        order = _by_element(table.numbers([count])[0], table.label(count), book)
        xyz, names = xyz[order], names and [names[row] for row in order]
    return Positions(xyz if "z" in axes else xyz[:, :2], unitless, names)


def _numbering(table: Table, taken: list[int]) -> int | None:
    """The column of the elements' numbers. A vaguer heading, such as `id`, must count them."""
    named = {
        c: name for c, name in enumerate(table.names or ()) if c in table.numeric and c not in taken
    }
    sure = [
        c
        for c, name in named.items()
        if _NUMBERED.search(name) and not headings.classify(name).unit
    ]
    vague = [
        c
        for c, name in named.items()
        if headings.classify(name).role == "beam" or name.lower() in ("number", "point")
    ]
    counts = {
        c: np.argsort(v)
        for c in sure or vague
        if np.all(np.diff(np.sort(v := table.numbers([c])[0])) == 1)
    }
    if len({tuple(order) for order in counts.values()}) > 1:
        listed = listing(map(table.label, counts))
        raise ValueError(f"the columns {listed} number the elements in different ways: keep one")
    return next(iter([*counts, *sure]), None)


def _file_names(table: Table) -> list[str] | None:
    """The column that is headed as files, or whose cells look like their names."""
    headed = [c for c, name in enumerate(table.names or ()) if "file" in name.lower()]
    wordy = [c for c in range(len(table.rows[0].cells)) if c not in table.numeric]
    suffixed = [c for c in wordy if table.rows[0].cells[c].lower().endswith(("p", ".ts"))]
    distinct = (
        cells for c in (*suffixed, *headed, *wordy) if len(set(cells := table.cells(c))) > 1
    )
    return next(distinct, None)

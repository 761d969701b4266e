# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the positions of an array's elements, or of a scan's points."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._support import units
from nfba._support.files import PathLike
from nfba.io import limits
from nfba.io.arrays import variables
from nfba.io.layout import reading
from nfba.io.tables import files, text
from nfba.io.tables.columns import coordinates
from nfba.io.tables.table import Table

_MOST_TEXT_BYTES = 1 << 22


class Positions(NamedTuple):
    xyz: Reals  # (N, 2) or (N, 3), in metres
    unitless: bool
    files: list[str] | None = None  # The file that was measured at each


def read_positions(path: PathLike, unit: str | None = None) -> Reals:
    """Shape (N, 2) or (N, 3) in metres, from NumPy, MATLAB or a table (docs/arrays.md)."""
    return read_named(path, unit).xyz


def read_named(path: PathLike, unit: str | None = None) -> Positions:
    """`unit` is for numbers that have none."""
    with reading(path):
        with Path(path).open("rb") as file:
            head = file.read(8)
        if Path(path).suffix.lower() in variables.SUFFIXES or head.startswith(variables.MAGICS):
            return Positions(_from_arrays(Path(path)) * units.METRES[unit or "m"], unit is None)
        limits.check("the table", Path(path).stat().st_size, _MOST_TEXT_BYTES)
        return _from_table(Path(path), unit)


def as_points(matrix: NDArray[Any]) -> Reals:
    """(N, 3) from two or three coordinates, either way round."""
    values = np.atleast_2d(np.squeeze(matrix)).astype(float)
    values = values if values.shape[1] <= 3 else values.T
    return np.pad(values, ((0, 0), (0, max(3 - values.shape[1], 0))))


def from_columns(
    table: Table, axes: dict[str, tuple[int, str | None]], unit: str | None
) -> tuple[Reals, bool]:
    """Points (rows, 3) in metres, and whether they had no unit. A lone coordinate is x."""
    xyz = np.zeros((len(table.rows), 3))
    stated = {own for _, own in axes.values() if own}
    shared = unit or (stated.pop() if len(stated) == 1 else None)
    columns = table.numbers([column for column, _ in axes.values()])
    for (axis, (_, own)), values in zip(axes.items(), columns, strict=True):
        if (scale := units.METRES.get(own or shared or "m")) is None or values.imag.any():
            raise ValueError(f"its {axis} must be real, in {', '.join(units.METRES)}")
        xyz[:, "xyz".index(axis) if len(axes) > 1 else 0] = values.real * scale
    return xyz, not (shared or stated)


def _from_arrays(path: Path) -> NDArray[Any]:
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
    return values if values.shape[1] <= 3 else values.T


def _from_table(path: Path, unit: str | None) -> Positions:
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
    elif not (axes := coordinates(table, table.names)):
        raise ValueError("its headings must name the columns x, y and perhaps z, or a position")
    xyz, unitless = from_columns(table, axes, unit)
    return Positions(xyz if "z" in axes else xyz[:, :2], unitless, names)


def _file_names(table: Table) -> list[str] | None:
    """The column that is headed as files, or whose cells look like their names."""
    headed = [c for c, name in enumerate(table.names or ()) if "file" in name.lower()]
    wordy = [c for c in range(len(table.rows[0].cells)) if c not in table.numeric]
    suffixed = [c for c in wordy if table.rows[0].cells[c].lower().endswith(("p", ".ts"))]
    distinct = (
        cells for c in (*suffixed, *headed, *wordy) if len(set(cells := table.cells(c))) > 1
    )
    return next(distinct, None)

# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the positions of an array's elements."""

import re
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.files import PathLike
from nfba.io import limits
from nfba.io.arrays import variables
from nfba.io.recording import reading
from nfba.io.tables import text
from nfba.io.tables.table import Table

_MOST_TEXT_BYTES = 1 << 22
_HEADING = re.compile(r"(?:pos(?:ition)?[ _]?)?([xyz])(?:[ _(\[/]+(\w+)[)\]]?)?")
_METRES = {None: 1.0, "m": 1.0, "cm": 1e-2, "mm": 1e-3}


def read_positions(path: PathLike) -> NDArray[np.float64]:
    """Shape (N, 2) or (N, 3) in metres, from NumPy, MATLAB or text (docs/arrays.md)."""
    with reading(path):
        with Path(path).open("rb") as file:
            content = file.read(_MOST_TEXT_BYTES + 1)
        if Path(path).suffix.lower() in variables.SUFFIXES or content.startswith(variables.MAGICS):
            return _from_arrays(Path(path))
        limits.check("the table", len(content), _MOST_TEXT_BYTES)
        return _from_text(content)


def _from_arrays(path: Path) -> NDArray[Any]:
    found = variables.find(path)
    names = [
        name
        for name, variable in found.items()
        if len(variable.shape) == 2 and min(variable.shape) in (2, 3) and not variable.is_complex
    ]
    names = [name for name in names if name.lower() in ("xyz", "positions")] or names
    if len(names) != 1:
        raise ValueError("it must hold one real matrix (N, 2) or (N, 3), or one named xyz")
    values = found[names[0]].load().astype(float)
    return values if values.shape[1] <= 3 else values.T


def _from_text(content: bytes) -> NDArray[Any]:
    left_out: list[str] = []
    table = Table(content, None, left_out, "correct it")
    if left_out:  # It may be an element.
        raise ValueError(
            left_out[0].replace("and is left out", "of an element: correct or delete it")
        )
    if any(table.unit(column) or table.cells(column)[0][-1:] == "m" for column in table.numeric):
        raise ValueError("give the unit in the headings, as x_mm, and not in the cells")
    if table.names is None:
        for row in table.above:
            if not row.comment and any(map(text.is_number, row.cells)):
                raise ValueError(
                    f"line {row.line} holds {','.join(row.cells)[:40]!r}, not a position"
                )
        values = np.column_stack(table.numbers(table.numeric))
        if np.all(np.diff(values[:, 0]) == 1) or values.shape[1] not in (2, 3):
            raise ValueError("its columns must be x, y and perhaps z, or have those headings")
        return values
    axes: dict[str, tuple[int, float]] = {}
    for column, name in enumerate(table.names):
        if match := _HEADING.fullmatch(name.strip().lower()):
            if match[1] in axes or match[2] not in _METRES:
                raise ValueError(f"the heading {name[:40]!r} must be the only one, in m, cm or mm")
            axes[match[1]] = column, _METRES[match[2]]
    if not {"x", "y"} <= axes.keys():
        raise ValueError("its headings must name the columns x, y and perhaps z")
    columns, scales = zip(*(axes[axis] for axis in sorted(axes)), strict=True)
    return np.column_stack(table.numbers(list(columns))) * scales

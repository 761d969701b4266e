# SPDX-License-Identifier: GPL-3.0-or-later
"""A steering sweep whose angles run across the top of the table."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import _account, steering
from nfba.io.arrays import matrices
from nfba.io.layout import Layout, Stream
from nfba.io.samples import amplitudes, join
from nfba.io.steering import Angles
from nfba.io.tables import headings, text
from nfba.io.tables._measurements import kind_of, unit_for, without_junk
from nfba.io.tables.table import Table

_NUMBER = re.compile(r"[+-]?\d+(?:[.,]\d+)?")
_SIZES = ("magnitude", "power", "loss")
_MOST_LABELLED = 256  # rows, of which the labels are read


def read(
    table: Table, width: int, layout: Layout, notes: list[str], thetas: NDArray[Any] | None
) -> Stream | None:
    """None for a table of another shape. With no `thetas` the angles are only passed over."""
    if len(table.numeric) < 4 or (top := _top_row(table, width)) is None:
        return None
    columns, across, corner = top
    if len(table.rows) > 1 and len(table.rows[-1].cells) <= columns[-1]:
        notes.append(f"the last sweep is truncated (line {table.rows.pop().line}) and is left out")
    values, lines = table.matrix(columns).T, table.rows.lines
    labelled = columns[0] > 0 and columns[0] - 1 not in table.numeric
    labels = table.cells(columns[0] - 1) if labelled and len(lines) <= _MOST_LABELLED else []
    roles = np.array([headings.classify(label).role for label in labels], object)
    upward, side = None, _side(table, columns, corner, width)
    if "elevation" in roles:
        row = list(roles).index("elevation")
        upward = Angles.named(labels.pop(row), values[row].real)
        values, lines, roles = (np.delete(part, row, 0) for part in (values, lines, roles))
    if not len(values):
        raise ValueError("it holds angles, and no readings")
    unit = table.unit(columns[0])
    sweeps, lines, use = _measurements(
        values, lines, roles, labels or [corner], unit, layout, notes
    )
    account(table, columns, *use, notes)
    book = _account.of(notes)
    book.order.append(
        "angles across the top, and " + ("a sweep in each row" if side is None else "down the side")
    )
    if side is not None:
        book.use(table.label(columns[0] - 1), "elevation")
    lines = np.broadcast_to(lines[:, None], sweeps.shape)
    if side is not None:
        grids = np.meshgrid(across.values, side.values)
        across, upward = (
            a._replace(values=g.ravel()) for a, g in zip((across, side), grids, strict=True)
        )
        if re.match(r"(?i)\W*az.*el", corner):
            across, upward = upward, across
        way = "along" if upward.name == "the top row" else "down"
        notes.append(
            f"it is taken as one sweep, with elevation {way} the table: "
            "a corner of az/el or el/az names the side and then the top"
        )
        sweeps, lines = sweeps.reshape(1, -1), lines.reshape(1, -1)
    if thetas is None and sweeps.shape[1] != width:
        raise ValueError(f"its top row has {sweeps.shape[1]} angles, but there are {width} beams")
    directions = None if thetas is None else steering.sines(across, upward, layout, notes, thetas)
    stream = Stream(lambda: matrices.pieces(sweeps), len(sweeps), None, directions, lines)
    stream.overruled = across if thetas is None else None
    return stream


def account(
    table: Table,
    measured: list[int],
    kind: str,
    unit: str | None,
    notes: list[str],
    counts: Sequence[int] = (),
) -> None:
    """For a table in which all the `measured` columns hold the same kind of value."""
    book = _account.of(notes)
    book.offer(table.label(column) for column in table.offered() if column not in measured)
    book.use(f"columns {measured[0] + 1} to {measured[-1] + 1}", kind, unit)
    for column in counts:
        book.use(table.label(column), "count")
    if kind in ("magnitude", "power", "db", "loss"):
        book.options["values"] = kind


def _top_row(table: Table, width: int) -> tuple[list[int], Angles, str] | None:
    """The columns that angles head, those angles, and the words to their left."""
    above = [row.cells for row in table.above[-1:] if sum(map(text.is_number, row.cells)) >= 4]
    first = [table.rows[0].cells] * (len(table.rows) > 1)
    for cells in [*above, *([table.names] if table.names else first)]:
        found = {c: _NUMBER.findall(cells[c]) for c in table.numeric if c < len(cells)}
        columns = [column for column, numbers in found.items() if len(numbers) == 1]
        stems = {_NUMBER.sub(" ", cells[column]).strip() for column in columns}
        if len(columns) < max(4, len(table.numeric) - 2):
            continue
        if cells is table.names:
            if len(stems) > 1:
                continue
            values = np.array([float(found[c][0].replace(",", ".")) for c in columns])
        else:
            numbers = [text.parse(cells[column], ".") for column in columns]
            if not all(isinstance(number, float) for number in numbers):
                continue
            values = np.array(numbers)
        corner = " ".join(cells[: columns[0]])
        named = [h for h in map(headings.classify, (*stems, corner)) if h.role == "angle"]
        rounded = np.abs(np.diff(np.sin(np.radians(values)), 2)).max() < 0.004 < np.ptp(values)
        by_sines = rounded and -90 <= values.min() < -5 and 5 < values.max() <= 90
        if named or by_sines or steering.looks_like_angles(values, width):
            if first and cells is first[0]:
                table.rows.pop(0)
            unit = named[0].unit if named else None
            angles = Angles.named(corner if named else "", values, unit)
            return columns, angles._replace(name="the top row"), f"{corner} {' '.join(stems)}"
    return None


def _side(table: Table, columns: list[int], corner: str, width: int) -> Angles | None:
    """A second angle, down the side of the table."""
    if columns[0] - 1 not in table.numeric:
        return None
    (values,) = table.numbers([columns[0] - 1])
    named = any(headings.classify(word).role == "elevation" for word in corner.split())
    if values.dtype.kind == "c" or not (named or steering.looks_like_angles(values, width)):
        return None
    return Angles("the first column", values)


def _measurements(
    values: NDArray[Any],
    lines: NDArray[Any],
    roles: NDArray[Any],
    labels: list[str],
    unit: str | None,
    layout: Layout,
    notes: list[str],
) -> tuple[NDArray[Any], NDArray[Any], _account.Use]:
    """Sweeps (sweeps, beams), the line of each, and what they were. Labels may pair the rows."""
    if values.dtype.kind == "c":
        return values, lines, _account.Use("iq")
    named = [headings.classify(label) for label in labels]
    paired = 0 < np.sum(roles == "i") == np.sum(roles == "q")
    read = ("i", "q") if paired else _SIZES[: 2 if np.isin(roles, _SIZES[:2]).any() else 3]
    if (measured := np.isin(roles, read)).any():
        unused = ~measured & ((roles != "phase") | paired)
        _account.of(notes).offer(f"the row {labels[row]!r}" for row in np.flatnonzero(unused))
    if paired:
        both = join(values[roles == "i"], values[roles == "q"])
        return both, lines[roles == "i"], _account.Use("iq")
    sizes, lines = (values[measured], lines[measured]) if measured.any() else (values, lines)
    found = ((label, h) for label, h in zip(labels, named, strict=True) if h.role in read)
    name, (role, _, stated) = next(found, ("the table", headings.Heading(None)))
    kind = kind_of(name, role, stated or unit, sizes, layout.values, notes)
    sweeps = amplitudes(without_junk(sizes, kind), kind)
    if "phase" in roles:
        turn = layout.phase_unit or named[list(roles).index("phase")].unit
        if turn not in ("deg", "rad") or np.sum(roles == "phase") != len(sweeps):
            raise ValueError("each row of phases needs one of magnitudes, and `phase_unit`")
        phases = values[roles == "phase"]
        sweeps = sweeps * np.exp(1j * (np.radians(phases) if turn == "deg" else phases))
    return sweeps, lines, _account.Use(kind, unit_for(kind, stated or unit))

# SPDX-License-Identifier: GPL-3.0-or-later
"""A scan in a table: a row for each position, or for each position and frequency."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._estimation.measurement import Mended, mend_scan
from nfba._support import units
from nfba.io import _account, limits
from nfba.io.layout import SCANS, Layout
from nfba.io.scans.positions import from_columns
from nfba.io.scans.scan import Scan, _doubts, _listed_frequencies, in_hertz
from nfba.io.tables import _blocks, files, headings
from nfba.io.tables.beam_order import Indices, by_label
from nfba.io.tables.columns import Columns
from nfba.io.tables.steered import number, occurrence


def read(path: Path, layout: Layout, radio: bool, notes: list[str]) -> Scan | None:
    """None for a table of another kind."""
    if not _may_be_scan(path, layout):
        return None
    told = len(notes)
    table = files.open_table(path, notes, layout.decimal, layout.select, "correct or delete it")
    unfinished = len(table.rows[-1].cells) <= table.numeric[-1]
    if len(table.rows) > 4 and unfinished and not _blocks.find(table.names or []):
        notes.append(f"line {table.rows.pop().line} is truncated and is left out")
    columns = Columns(table, 0, layout, notes)
    xyz, unitless = from_columns(columns.table, columns.coordinates, layout.position_unit)
    if not np.isfinite(xyz).all():
        raise ValueError(
            f"line {table.rows[np.isfinite(xyz).all(1).argmin()].line} has no position"
        )
    placed = len(np.unique(points := number(xyz.T))) > 1
    if not placed:
        elements = columns.index("beam")
        if not layout.per_element or elements is None or not columns.find("frequency"):
            del notes[told:]
            return None
        points = number([elements])
        columns.use(columns.find("beam")[:1], "element")
    first_rows = np.unique(points, return_index=True)[1]
    if columns.coordinates:  # The points keep the order of the file.
        points, first_rows = np.argsort(np.argsort(first_rows))[points], np.sort(first_rows)
    xyz = xyz[first_rows]
    layout.allow_only(
        "a scan's table", *SCANS, "columns", "phase_unit", "decimal", "values", "frequencies"
    )
    values = columns.measurements(None, steered=False)
    if values.dtype.kind != "c":
        raise ValueError(
            "it holds positions and no phase, which a scan needs: save S21 as real and imaginary "
            "parts or as dB and degrees, or name the columns with `columns`"
        )
    with np.errstate(all="ignore"):
        values = values.astype(np.complex64)
    scan = _arrange(values, points, xyz if placed else None, columns, radio)
    if placed:
        stated = {
            axis: own or layout.position_unit for axis, (_, own) in columns.coordinates.items()
        }
        scan.xyz, scan.unitless, scan.wavelengths = xyz, unitless, "lambda" in stated.values()
        for axis, (column, _) in columns.coordinates.items():
            columns.use([column], axis, stated[axis])
    columns.account()
    _account.of(notes).order.append("a row for each point, or for each point and frequency")
    return scan


def _may_be_scan(path: Path, layout: Layout) -> bool:
    if (table := files.glance(path, layout.decimal, layout.select)) is None:
        return False
    names = layout.columns.split(",") if layout.columns else table.names or []
    swept = any(map(_is_of_beams, names))
    if not (names or table.frequency_row):
        return False
    try:
        columns = Columns(table, 0, layout, [])
    except ValueError:  # This reader's refusal says more than that the array is not described.
        return not swept and bool(table.frequency_row or any(map(headings.odd_coordinate, names)))
    listed = layout.per_element and columns.find("frequency")
    return bool(listed or (columns.coordinates and (layout.per_element or not swept)))


def _is_of_beams(name: str) -> bool:
    numbered = headings.classify(name).role == "beam" and re.search("(?i)beam|codeword", name)
    return bool(numbered) or headings.is_direction(name)


def _arrange(
    values: NDArray[Any], points: Indices, xyz: Reals | None, columns: Columns, radio: bool
) -> Scan:
    """`points` has the number of each row's point, and `xyz` the place of each point."""
    notes = columns.notes
    frequencies, tones = None, np.zeros(len(points), np.intp)
    if found := columns.find("frequency"):
        name, listed = columns.names[found[0]], columns.index("frequency")
        hertz = in_hertz(
            repr(name), np.asarray(listed), columns.headings[found[0]].unit, radio, notes
        )
        frequencies, tones = np.unique(hertz, return_inverse=True)
        unit = next(
            u
            for u, scale in units.HERTZ.items()
            if np.isclose(hertz[0] / np.asarray(listed)[0], scale)
        )
        columns.use(found[:1], "frequency", unit)
    labels, users = columns.index("sweep"), np.zeros(len(points), np.intp)
    snapshots = labels is not None and "snap" in columns.names[columns.find("sweep")[0]].lower()
    if labels is not None and not snapshots and len(np.unique(points[labels == labels[0]])) > 1:
        users = number([labels])
        columns.use(columns.find("sweep")[:1], "sweep")
    elif snapshots:
        columns.use(columns.find("sweep")[:1], "snapshot")
    lines = columns.table.rows.lines
    columns.table.rows.clear()
    headed = _of_the_columns(columns, len(values), radio)
    loose, doubts = not snapshots and not columns.layout.combine, None
    if xyz is not None:
        parts = values[:, None] if headed is None else values[None]
        each = [one for part in parts for one in _mend(part, xyz, points, users, tones, loose)]
        doubts = _doubts(each, notes)
    turns = occurrence(number([users, points, tones]))
    # A point that was measured again, as a reference, does not make a second scan.
    whole = np.bincount(turns) > np.sum(turns == 0) * 0.75
    rows = np.flatnonzero(whole[turns])
    shape = (len(values), users.max() + 1, points.max() + 1, whole.sum(), tones.max() + 1)
    limits.check("a value for each point and frequency", 8 * np.prod(shape, dtype=float), 2**28)
    channels = np.full(shape, np.nan, np.complex64)
    channels[:, users[rows], points[rows], turns[rows], tones[rows]] = values[:, rows]
    if len(rows) < len(points):
        notes.append(
            f"{len(points) - len(rows)} rows repeat a point, and serve only to show a drift"
        )
    if frequencies is not None:
        frequencies = np.tile(frequencies, shape[3])
    channels = channels.reshape(*shape[:3], -1)
    if headed is not None:
        frequencies, channels = np.tile(headed, channels.shape[3]), np.moveaxis(channels, 0, -1)
        channels = channels.reshape(1, *shape[1:3], -1)
    # Name each point by its worst row, which is the junk if there is any.
    worst = np.lexsort((np.nan_to_num(np.abs(values).max(axis=0), nan=np.inf), points))
    names = [f"line {line}" for line in lines[worst[np.cumsum(np.bincount(points)) - 1]]]
    return Scan(np.concatenate(channels), frequencies, loose=loose, names=names, doubts=doubts)


def _mend(
    values: NDArray[Any],
    xyz: Reals,
    points: Indices,
    users: Indices,
    tones: Indices,
    one_phase: bool,
) -> Iterator[Mended]:
    """Mends values (columns, rows) in place, user by user. The rows are in the order of time."""
    for own in by_label(users):
        rows = by_label(tones[own])
        visits = points[own[rows[0]]]
        if not all(np.array_equal(points[own[part]], visits) for part in rows):
            yield Mended(values[:0])  # With rows missing, the time of each is not known.
            continue
        grid = own[np.column_stack(rows)]
        mended = mend_scan(xyz[visits], np.hstack(list(values[:, grid])), one_phase)
        if mended.doubts:
            values[:, grid] = np.split(mended.values, len(values), axis=1)
        yield mended._replace(values=values[:0])


def _of_the_columns(columns: Columns, count: int, radio: bool) -> NDArray[Any] | None:
    """The frequency of each measurement in a row, from the flag or from the headings."""
    if columns.layout.frequencies is None:
        return columns.side_by_side_frequencies(radio)
    if len(given := _listed_frequencies(columns.layout.frequencies, radio)) != count:
        raise ValueError(f"`frequencies` lists {len(given)}, but each row has {count} readings")
    return given

# SPDX-License-Identifier: GPL-3.0-or-later
"""CSV, TSV and other tables of text."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io import limits
from nfba.io.arrays import matrices
from nfba.io.layout import COMMON, Layout, Stream, whole_sweeps
from nfba.io.tables import headings
from nfba.io.tables.beam_order import arrange
from nfba.io.tables.columns import Columns, counts_beams, unstated_unit
from nfba.io.tables.table import Table

SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
_OPTIONS = ("columns", "phase_unit", "decimal", "first_beam", "partial", "sweeps_in")


def read(
    path: Path, width: int, layout: Layout, notes: list[str], thetas: NDArray[Any] | None
) -> Stream:
    """`thetas` are the directions of the beams, if they are the DFT beams."""
    layout.allow_only("a table", *COMMON, *_OPTIONS)
    limits.check("the table", path.stat().st_size, limits.TEXT_BYTES, limits.STREAM_IT)
    table = Table(path.read_bytes(), layout.decimal, notes)
    if not layout.columns and (matrix := _as_matrix(table, width, layout, notes)):
        return matrix
    if layout.sweeps_in == "rows":
        raise ValueError(f"its rows hold {len(table.numeric)} numbers, not a sweep of {width}")
    slot = layout.samples_per_beam
    # A program that was killed leaves its last line unfinished.
    if len(table.rows) > width * slot and len(table.rows[-1].cells) <= table.numeric[-1]:
        notes.append(f"line {table.rows.pop().line} is truncated and is left out")
    columns = Columns(table, width, layout, notes)
    beams = columns.index("beam")
    values = columns.measurements(beams)
    labels = columns.index("sweep")
    if labels is not None and not np.isfinite(labels).all():
        raise ValueError(f"line {table.rows[int(np.isfinite(labels).argmin())].line} has no sweep")
    if beams is None or _counts_rows(columns, beams, width):
        order, present = _in_file_order(len(table.rows), width * slot, labels, notes), None
    else:
        lines = [row.line for row in table.rows]
        slots = _slot_starts(beams, slot, lines, width, notes)
        labels = None if labels is None else labels[slots]
        first_rows, present = arrange(beams[slots], labels, lines[slots], width, layout, notes)
        order = (first_rows[..., None] * slot + np.arange(slot)).reshape(len(first_rows), -1)
    if thetas is not None and not layout.per_element:
        _check_directions(columns, order[0, ::slot], thetas[present or slice(None)], notes)
    sweeps = values[:, order].reshape(-1, order.shape[1])
    return Stream(lambda: matrices.pieces(sweeps), len(sweeps), present)


def _counts_rows(columns: Columns, beams: NDArray[Any], width: int) -> bool:
    """Whether a column with a name like `index` runs on through all sweeps."""
    weak = columns.headings[columns.find("beam")[0]].rank > 0
    return (
        weak and len(beams) >= 2 * width and np.array_equal(beams, beams[0] + np.arange(len(beams)))
    )


def _in_file_order(
    count: int, length: int, labels: NDArray[Any] | None, notes: list[str]
) -> NDArray[np.intp]:
    order = np.arange(whole_sweeps(count, length, notes) * length).reshape(-1, length)
    if labels is None or len(np.unique(labels)) == count:
        return order
    if np.any(labels[order] != labels[order[:, :1]]):
        raise ValueError(
            f"its sweeps do not have {length} rows each, and no column says which beams are "
            "missing: check --elements, or add a column headed beam"
        )
    return order


def _slot_starts(
    beams: NDArray[Any], slot: int, lines: list[int], width: int, notes: list[str]
) -> slice:
    """The first row of each beam's samples."""
    if len(beams) % slot and len(beams) < width * slot:
        whole_sweeps(len(beams), width * slot, notes)
    end = len(beams) // slot * slot
    if slot > 1 and (strays := beams[:end] != beams[:end:slot].repeat(slot)).any():
        raise ValueError(
            f"the beam changes on line {lines[int(strays.argmax())]}, before its {slot} samples "
            "are over: check --samples-per-beam"
        )
    if end < len(beams):
        notes.append(f"the last beam is truncated ({len(beams) - end} of {slot} samples)")
    return slice(0, end, slot)


def _check_directions(
    columns: Columns, rows: NDArray[np.intp], thetas: NDArray[Any], notes: list[str]
) -> None:
    """A column of directions shows whether the beams were the DFT beams."""
    angles = columns.index("angle")
    if angles is None or not np.isfinite(angles).all() or np.abs(angles).max() > 360:
        return
    angles = angles[rows]
    if abs(np.sign(np.diff(angles)).sum()) < len(angles) - 1:
        return
    readings = (angles, np.sin(angles), np.sin(np.radians(angles)))
    if min(np.abs(reading - thetas).max() for reading in readings) > max(0.5 / len(thetas), 0.01):
        notes.append(
            f"the directions in {columns.names[columns.find('angle')[0]]!r} are not those of the "
            "DFT beams, which are assumed: if the beams pointed there, give them with --codebook"
        )


def _as_matrix(table: Table, width: int, layout: Layout, notes: list[str]) -> Stream | None:
    """The sweeps, if each row is long enough to be one and no heading says otherwise."""
    numeric, length = table.numeric, width * layout.samples_per_beam
    role, kind = None, layout.values
    if table.names is not None:
        if len(table.names) <= numeric[-1]:
            return None
        # Headings such as beam0, beam1, ... differ only in their numbers.
        stems = [table.names[column].rstrip("0123456789)] ") for column in numeric]
        usual = max(set(stems), key=stems.count)
        if len(table.rows) >= width and any(
            headings.classify(stem).role == "beam" for stem in stems if stem != usual
        ):
            return None
        numeric = [c for c, stem in zip(numeric, stems, strict=True) if stem == usual]
        role, _, unit = headings.classify(usual)
        kind = kind or ("db" if unit in ("db", "dbm") else None)
    if len(numeric) < length or (table.names is not None and len(numeric) != length):
        return None
    if table.names is None and _has_beam_numbers_on_top(table, width):
        numeric = [c for c, cell in enumerate(table.rows.pop(0).cells) if cell[:1].isdigit()]
        sweeps_in: str | None = "rows"
    else:
        sweeps_in = layout.sweeps_in or ("rows" if role == "beam" else None)
    in_rows = len(numeric) in (length, length + 1)
    if in_rows and len(table.rows) > 1 and len(table.rows[-1].cells) <= numeric[-1]:
        notes.append(f"the last sweep is truncated (line {table.rows.pop().line}) and is left out")
    for row in table.rows:
        if len(row.cells) > table.numeric[-1] + 1 and row.cells[-1][:1].isdigit():
            raise ValueError(f"line {row.line} has more values than the other rows")
    matrix = np.array(table.numbers(numeric)).T
    if len(numeric) == length + 1 and np.all(np.diff(matrix[:, 0]) == 1):
        matrix = matrix[:, 1:]  # the rows' numbers
    elif table.names is None and len(matrix) >= width and counts_beams(matrix[:, 0].real, width):
        return None
    if kind is None and matrix.dtype.kind != "c":
        kind = unstated_unit("the table", role, matrix, notes)
    return matrices.stream(matrix, width, layout, notes, kind, sweeps_in)


def _has_beam_numbers_on_top(table: Table, width: int) -> bool:
    """pandas heads the columns of a matrix with their numbers."""
    numbers = [cell for cell in table.rows[0].cells if cell[:1].isdigit()]
    counts = ([str(n) for n in range(first, first + width)] for first in (0, 1))
    return len(table.rows) > 1 and numbers in counts

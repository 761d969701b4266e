# SPDX-License-Identifier: GPL-3.0-or-later
"""CSV, TSV and other tables of text."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals
from nfba._support import units
from nfba.io import _account, steering
from nfba.io.arrays import matrices
from nfba.io.layout import COMMON, Layout, Stream, listing, whole_sweeps
from nfba.io.tables import _blocks, across, files, headings, steered
from nfba.io.tables._measurements import kind_of, unit_for
from nfba.io.tables.beam_order import arrange
from nfba.io.tables.columns import Columns, counts_beams, without_junk
from nfba.io.tables.table import Table

SUFFIXES = (".csv", ".tsv", ".tab", ".txt")
_SAME_FREQUENCY = 1e-3  # as a share, which allows for four digits
_OPTIONS = ("columns", "phase_unit", "decimal", "first_beam", "partial", "sweeps_in", "select")


def read(
    path: Path,
    width: int,
    layout: Layout,
    notes: list[str],
    thetas: NDArray[Any] | None,
    frequency: float | None = None,
) -> Stream:
    """`thetas` are the directions of a line's DFT beams, and empty for another layout.

    They are None if the beams were given, and the table's own angles then do not count.
    `frequency` picks among rows at several.
    """
    layout.allow_only("a table", *COMMON, *_OPTIONS)
    named = layout.select and not (layout.select.isdigit() or headings.parameter(layout.select))
    if named and not files.is_workbook(path):
        raise ValueError(
            "in a table of text, `select` names an S-parameter, such as S21, or counts the tables "
            "that stand side by side"
        )
    table = files.open_table(path, notes, layout.decimal, layout.select)
    slot, swept = layout.samples_per_beam, not layout.per_element
    if not (layout.columns or table.frequency_row or _blocks.find(table.names or [])):
        if swept and slot == 1 and (stream := across.read(table, width, layout, notes, thetas)):
            return stream
        if stream := _as_matrix(table, width, layout, notes):
            return stream
    if layout.sweeps_in == "rows":
        raise ValueError(f"its rows hold {len(table.numeric)} numbers, not a sweep of {width}")
    # A program that was killed leaves its last line unfinished.
    ragged = _blocks.find(layout.columns.split(",") if layout.columns else table.names or [])
    unfinished = len(table.rows[-1].cells) <= table.numeric[-1] and not ragged
    if len(table.rows) > width * slot and unfinished:
        notes.append(f"line {table.rows.pop().line} is truncated and is left out")
    columns = Columns(table, width, layout, notes)
    _keep_frequency(columns, frequency, notes)
    stream = _by_rows(columns, width, thetas)
    columns.account()
    return stream


def _by_rows(columns: Columns, width: int, thetas: NDArray[Any] | None) -> Stream:
    """A row for each beam, or for each sample of one."""
    layout, notes = columns.layout, columns.notes
    slot, beams = layout.samples_per_beam, columns.index("beam")
    angles = None if layout.per_element else columns.angles(beams)
    values = columns.measurements(beams, not layout.per_element)
    with np.errstate(all="ignore"):
        values = values.astype(np.complex64 if values.dtype.kind == "c" else np.float32, copy=False)
    labels, lines = columns.index("sweep"), columns.table.rows.lines
    if labels is not None and not np.isfinite(labels).all():
        raise ValueError(f"line {lines[np.isfinite(labels).argmin()]} has no sweep")
    # Sweeps of different users share no run in time.
    of_users = any("user" in columns.names[column].lower() for column in columns.find("sweep"))
    columns.use(columns.find("sweep")[:1], "user" if of_users else "sweep")
    counted = beams is not None and _counts_rows(columns, beams, width)
    beams = None if counted else beams
    columns.table.rows.clear()
    keys, directions, present, overruled = beams, None, None, None
    if angles and thetas is not None:
        keys, directions = _directions(angles, values[0], beams, width, columns, thetas)
    elif angles:
        first = np.arange(0, min(width * slot, len(lines)), slot)
        first = first if beams is None else first[np.argsort(beams[first])]
        overruled = angles[0]._replace(values=angles[0].values[first])
        if layout.angles is None:  # Otherwise they check those of the flag.
            columns.disuse("angle", "elevation", "phi")
    _account_for_order(columns, counted or directions is not None, keys is not None)
    unmarked = values[0] if keys is None and labels is None and not angles else None
    del angles, beams
    if keys is None:
        end = _in_file_order(len(lines), width * slot, labels, notes)
        sweeps, lines = (
            values[:, :end].reshape(-1, width * slot),
            lines[:end:slot].reshape(-1, width),
        )
    else:
        slots = _slot_starts(keys, slot, lines, width, notes)
        labels = None if labels is None else labels[slots]
        if directions is None:
            order, present = arrange(keys[slots], labels, lines[slots], width, layout, notes)
        else:
            order = steered.arrange(keys[slots], labels, notes)
            directions = directions[keys[slots][order[0]]]
        if slot > 1:
            order = (order[..., None] * slot + np.arange(slot)).reshape(len(order), -1)
        sweeps, lines = values[:, order].reshape(-1, order.shape[1]), lines[order[:, ::slot]]
    return Stream(
        lambda: matrices.pieces(sweeps),
        len(sweeps),
        present,
        directions,
        lines if len(values) == 1 else np.tile(lines, (len(values), 1)),
        None if unmarked is None else lambda: matrices.pieces(unmarked),
        saved_whole=True,
        overruled=overruled,
        times=np.broadcast_to(0, sweeps.shape) if of_users else None,
    )


def _account_for_order(columns: Columns, only_counts: bool, keyed: bool) -> None:
    columns.use(columns.find("beam")[:1], "count" if only_counts else "beam")
    key = "directions" if only_counts else "numbers"
    _account.of(columns.notes).order.append(
        f"a row for each beam, {f'sorted by their {key}' if keyed else 'in the order of the file'}"
    )


def _directions(
    angles: Any,
    values: NDArray[Any],
    beams: NDArray[Any] | None,
    width: int,
    columns: Columns,
    thetas: NDArray[Any],
) -> tuple[NDArray[Any] | None, Reals | None]:
    """Each row's beam, and the direction of each beam.

    They are `beams` and None if the angles are the users', or those of the DFT beams as numbered.
    """
    layout, notes = columns.layout, columns.notes
    keys = steered.number([one.values for one in angles if one])
    if steered.is_label(keys, np.abs(values), width * layout.samples_per_beam):
        columns.disuse("angle", "elevation", "phi")
        return beams, None
    rows = np.zeros(keys.max() + 1, np.intp)
    rows[keys] = np.arange(len(keys), dtype=np.int32)
    across, upward = (one and one._replace(values=one.values[rows]) for one in angles)
    directions = steering.sines(across, upward, layout, notes, thetas)
    if beams is not None and len(thetas):
        numbers = np.searchsorted(thetas, directions[:, 0]).clip(max=len(thetas) - 1)
        if np.array_equal(thetas[numbers], directions[:, 0]):
            first = beams - numbers[keys]
            if not np.ptp(first) and first[0] in (0, 1):
                return beams, None
    return keys, directions


def _keep_frequency(columns: Columns, wanted: float | None, notes: list[str]) -> None:
    """Beams squint over frequency in a way that the file does not say, so one is aligned."""
    found, listed = columns.find("frequency"), columns.index("frequency")
    if wanted is None:
        return
    if (headed := columns.side_by_side_frequencies()) is not None and np.ptp(headed):
        columns.keep_measured(headed == _nearest(np.unique(headed), "hz", wanted, "columns", notes))
    if listed is None or not np.isfinite(known := np.unique(listed)).all():
        return
    unit = columns.headings[found[0]].unit
    if np.ptp(known) < 1e-4 * known[-1]:
        scales = [units.HERTZ[unit]] if unit else units.HERTZ.values()
        if min(abs(known[0] * scale / wanted - 1) for scale in scales) > _SAME_FREQUENCY:
            return
    elif len(known) > len(listed) / 4:
        return  # A counter's readings, and no settings
    else:
        nearest = _nearest(known, unit, wanted, "rows", notes)
        columns.table.rows = columns.table.rows.where(listed == nearest)
    columns.use(found[:1], "frequency", unit)


def _nearest(known: Reals, unit: str | None, wanted: float, part: str, notes: list[str]) -> float:
    scales = [units.HERTZ[unit]] if unit else units.HERTZ.values()
    miss, nearest = min((abs(f * s / wanted - 1), f) for s in scales for f in known.tolist())
    if miss > _SAME_FREQUENCY:
        raise ValueError(
            f"it holds sweeps at the frequencies {listing((f'{f:g}' for f in known), most=4)}: "
            "`frequency` must pick one"
        )
    notes.append(f"of its {len(known)} frequencies, only the {part} at {nearest:g} are read")
    return nearest


def _counts_rows(columns: Columns, beams: NDArray[Any], width: int) -> bool:
    """Whether a column with a name like `index` runs on through all sweeps."""
    weak = columns.headings[columns.find("beam")[0]].rank > 0
    return weak and len(beams) > width and np.array_equal(beams, beams[0] + np.arange(len(beams)))


def _in_file_order(count: int, length: int, labels: NDArray[Any] | None, notes: list[str]) -> int:
    """How many rows belong to whole sweeps."""
    end = whole_sweeps(count, length, notes) * length
    if labels is None or len(np.unique(labels)) == count:
        return end
    if np.ptp(labels[:end].reshape(-1, length), axis=1).any():
        raise ValueError(
            f"its sweeps do not have {length} rows each, and no column says which beams are "
            "missing: check `elements`, or add a column headed beam"
        )
    return end


def _slot_starts(
    beams: NDArray[Any], slot: int, lines: NDArray[Any], width: int, notes: list[str]
) -> slice:
    """The first row of each beam's samples."""
    if len(beams) % slot and len(beams) < width * slot:
        whole_sweeps(len(beams), width * slot, notes)
    end = len(beams) // slot * slot
    if slot > 1 and (strays := beams[:end] != beams[:end:slot].repeat(slot)).any():
        raise ValueError(
            f"the beam changes on line {lines[int(strays.argmax())]}, before its {slot} samples "
            "are over: check `samples_per_beam`"
        )
    if end < len(beams):
        notes.append(f"the last beam is truncated ({len(beams) - end} of {slot} samples)")
    return slice(0, end, slot)


def _as_matrix(table: Table, width: int, layout: Layout, notes: list[str]) -> Stream | None:
    """The sweeps, if each row is long enough to be one and no heading says otherwise."""
    numeric, length = table.numeric, width * layout.samples_per_beam
    role, unit, usual = None, None, "the table"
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
        if len(numeric) == length and role != "beam" and _is_steered(table, layout):
            return None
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
    for row in table.rows.wider_than(table.numeric[-1] + 1):
        if row.cells[-1][:1].isdigit():
            raise ValueError(f"line {row.line} has more values than the other rows")
    matrix, counted = table.matrix(numeric).T, []
    if len(numeric) == length + 1 and np.all(np.diff(matrix[:, 0]) == 1):
        matrix, counted, numeric = matrix[:, 1:], numeric[:1], numeric[1:]
    elif table.names is None and _heads_beams(matrix[:, 0].real, width):
        return None
    kind = layout.values
    if matrix.dtype.kind != "c":
        kind = kind_of(usual or "the table", role, unit, matrix, kind, notes)
    across.account(table, numeric, kind or "iq", unit_for(kind or "iq", unit), notes, counted)
    stream = matrices.stream(without_junk(matrix, kind), width, layout, notes, kind, sweeps_in)
    if matrix.shape == (stream.sweeps, length) and sweeps_in != "columns":
        stream.lines = np.broadcast_to(table.rows.lines[:, None], (stream.sweeps, width))
    return stream


def _heads_beams(column: NDArray[Any], width: int) -> bool:
    numbers = len(column) >= width and counts_beams(column, width)
    return numbers or steering.looks_like_angles(column, width)


def _is_steered(table: Table, layout: Layout) -> bool:
    """Whether stepped angles stand beside as many runs as there are elements."""
    names = table.names or []
    angles = [c for c in table.numeric if headings.classify(names[c]).role == "angle"]
    if layout.per_element or layout.sweeps_in or not angles:
        return bool(angles) and layout.sweeps_in == "columns"
    if steering.is_grid(table.numbers(angles[:1])[0]):
        raise ValueError(
            f"{names[angles[0]]!r} may be the beams' directions, with a sweep in each other "
            "column, or label a sweep in each row: give `sweeps_in='columns'` or `sweeps_in='rows'`"
        )
    return False


def _has_beam_numbers_on_top(table: Table, width: int) -> bool:
    """pandas heads the columns of a matrix with their numbers."""
    numbers = [cell for cell in table.rows[0].cells if cell[:1].isdigit()]
    counts = ([str(n) for n in range(first, first + width)] for first in (0, 1))
    return len(table.rows) > 1 and numbers in counts

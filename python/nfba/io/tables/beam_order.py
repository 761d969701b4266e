# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts a table's rows into sweeps by their beam numbers, and finds what is missing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.layout import Layout, listing

Indices = NDArray[np.intp]


def arrange(
    numbers: NDArray[Any],
    labels: NDArray[Any] | None,
    lines: Sequence[int] | NDArray[Any],
    width: int,
    layout: Layout,
    notes: list[str],
) -> tuple[Indices, list[int] | None]:
    """The row for each (sweep, beam), and the beams present if `--partial` left some out.

    Args:
        numbers: Each row's beam, counted from 0 or 1.
        labels: Each row's sweep, if the table has such a column.
        lines: Each row's line in the file.
    """
    first = _first_beam(numbers, lines, width, layout)
    beams = numbers.astype(np.int32)
    beams -= first
    if (table := _in_turn(beams, labels, width)) is not None:
        return table, None
    groups = _by_repeats(beams, width) if labels is None else by_label(labels)
    for rows in groups:
        ordered = np.sort(beams[rows])
        if (twice := ordered[1:][np.diff(ordered) == 0]).size:
            where = listing(lines[row] for row in rows[beams[rows] == twice[0]])
            raise ValueError(
                f"beam {twice[0] + first} comes more than once in a sweep, on lines {where}: for "
                "several samples of each beam give `samples_per_beam`"
            )
    if len(groups) > 1 and _is_truncated(beams[groups[-1]], beams[groups[-2]]):
        notes.append(
            f"the last sweep is truncated ({len(groups.pop())} of {width} beams) and is left out"
        )
    present = np.bincount(beams[np.concatenate(groups)], minlength=width) == len(groups)
    if not present.all():
        if not layout.partial:
            sweep = next(n for n, rows in enumerate(groups) if len(rows) < width)
            missing = np.setdiff1d(np.arange(width), beams[groups[sweep]]) + first
            raise ValueError(
                f"beam{'s' * (len(missing) > 1)} {listing(missing)} of {width} "
                f"{'are' if len(missing) > 1 else 'is'} missing from the sweep that starts on line "
                f"{lines[groups[sweep][0]]}: check `elements`, or give `partial=True` to align "
                "with the beams that are there"
            )
        if present.sum() < 4:
            raise ValueError(f"only {present.sum()} beams are in every sweep, and 4 are needed")
        notes.append(f"aligning with the {present.sum()} of {width} beams that every sweep has")
    kept = [rows[present[beams[rows]]] for rows in groups]
    table = np.array([rows[np.argsort(beams[rows])] for rows in kept])
    return table, None if present.all() else [int(beam) for beam in np.flatnonzero(present)]


def _first_beam(numbers: NDArray[Any], lines: Any, width: int, layout: Layout) -> int:
    first = layout.first_beam
    if first is None and (0 in numbers or width in numbers):
        first = 0 if 0 in numbers else 1
    low = first or 0
    if (
        wrong := ~((numbers >= low) & (numbers < low + width) & (numbers == np.rint(numbers)))
    ).any():
        row = int(wrong.argmax())
        raise ValueError(
            f"line {lines[row]} has beam {numbers[row]:g}, but {width} beams are numbered from "
            f"{low} to {low + width - 1}: check `elements`, or give the beams with `angles` or "
            "`codebook`"
        )
    if first is None:
        raise ValueError(
            f"its beams run from {numbers.min():g} to {numbers.max():g}, so some of the {width} "
            f"are missing, and with neither beam 0 nor beam {width} the count may start at 0 or "
            "1: check `elements`, or give `partial=True` with `first_beam=0 or 1`"
        )
    return first


def _in_turn(beams: NDArray[Any], labels: NDArray[Any] | None, width: int) -> Indices | None:
    """A shortcut for whole sweeps, one after another, that takes little memory."""
    if len(beams) % width:
        return None
    if labels is not None:
        stacked = labels.reshape(-1, width)
        if np.any(stacked != stacked[:, :1]) or np.any(np.diff(stacked[:, 0]) <= 0):
            return None
    if np.any(np.sort(beams.reshape(-1, width), axis=1) != np.arange(width)):
        return None
    table = np.argsort(beams.reshape(-1, width), axis=1)
    table += width * np.arange(len(table))[:, None]
    return table


def by_label(labels: NDArray[Any]) -> list[Indices]:
    rows = np.argsort(labels, kind="stable")
    return np.split(rows, np.flatnonzero(labels[rows][1:] != labels[rows][:-1]) + 1)


def _by_repeats(beams: NDArray[Any], width: int) -> list[Indices]:
    rows = np.arange(len(beams))
    if len(np.unique(beams)) == len(beams):
        return [rows]
    # Sweep after sweep, each in any order.
    blocks = np.split(rows, range(width, len(beams), width))
    distinct = all(len(np.unique(beams[block])) == len(block) for block in blocks)
    if distinct and len(beams) % width == 0:
        return blocks
    steps = np.diff(beams)
    if np.mean(steps == 0) >= 0.4 and np.all(
        np.bincount(beams)[beams] == np.sum(beams == beams[0])
    ):
        raise ValueError(
            f"each beam has {np.sum(beams == beams[0])} rows: give `samples_per_beam` if they are "
            "samples of one sweep, or add a column headed sweep"
        )
    # Something is missing. Cutting by count would shift every later beam, so cut where the
    # numbers turn back.
    for direction in (1, -1):
        if np.mean(steps * direction > 0) > 0.7 and np.mean(steps == direction) > 0.6:
            return np.split(rows, np.flatnonzero(steps * direction < 0) + 1)
    if distinct:
        return blocks
    raise ValueError(
        f"its {len(beams)} rows do not fall into sweeps of {width} beams, since a beam is missing "
        "or repeated: check `elements`, or add a column headed sweep"
    )


def _is_truncated(last: Indices, before: Indices) -> bool:
    """Whether the last sweep stops early, rather than lacks a beam in its middle."""
    if len(last) >= len(before):
        return False
    in_order = abs(np.sign(np.diff(before)).sum()) == len(before) - 1
    return not in_order or np.array_equal(last, before[: len(last)])

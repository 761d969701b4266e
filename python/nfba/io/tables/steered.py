# SPDX-License-Identifier: GPL-3.0-or-later
"""Sorts a table's rows into sweeps by the directions of their beams."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.tables.beam_order import Indices, by_label

# Up to so many rows, readings of one direction stay in one sweep, as beams of their own.
_MOST_REPEATED = 4096


def is_label(beams: Indices, magnitudes: NDArray[Any], length: int) -> bool:
    """Whether the angle stays through each whole sweep, and so is the user's and not a beam's."""
    whole = len(beams) // length * length
    angles = beams[:whole].reshape(-1, length)
    if not whole or np.any(angles != angles[:, :1]):
        return False
    sweeps = np.nan_to_num(magnitudes[:whole], posinf=0).reshape(-1, length)
    return bool(len(sweeps) < 4 or sweeps.var(axis=1).mean() > sweeps.mean(axis=1).var())


def arrange(beams: Indices, labels: NDArray[Any] | None, notes: list[str]) -> Indices:
    """The row for each (sweep, beam), in the order of the first sweep."""
    if (count := int(beams.max()) + 1) < 4:
        raise ValueError(f"its beams point in only {count} directions, and 4 are needed")
    groups = [] if labels is None else by_label(labels)
    if not groups or len(np.unique(beams[groups[0]])) < 4:
        return _by_repeats(beams, count, notes)
    if len(groups) > 1 and _is_start(beams[groups[-1]], beams[groups[-2]]):
        notes.append(f"the last sweep is truncated ({len(groups.pop())} beams) and is left out")
    # The second reading of a direction is a beam of its own.
    keys = [beams[rows] + count * occurrence(beams[rows]) for rows in groups]
    shared = np.bincount(np.concatenate(keys)) == len(groups)
    if shared.sum() < max(4, max(map(len, keys)) / 2):
        raise ValueError(
            "its sweeps were steered to different angles: save each in a file of its own, or if "
            "they are of one user, skip the sweep's column with _ in `columns`. Of tables side by "
            "side, `select=1` takes the first"
        )
    if shared.sum() < max(map(len, keys)):
        notes.append(f"aligning with the {shared.sum()} directions that every sweep has")
    table = np.array(
        [r[shared[k]][np.argsort(k[shared[k]])] for r, k in zip(groups, keys, strict=True)]
    )
    return table[:, np.argsort(table[0])]


def number(columns: Iterable[NDArray[Any]]) -> Indices:
    """For each row of these columns, a number that equal rows share."""
    numbers: Any = None
    for column in columns:
        own = np.searchsorted(distinct := np.unique(column), column)
        if numbers is not None:
            own += numbers * len(distinct)
            own = np.searchsorted(np.unique(own), own)
        numbers = own
    return numbers


def occurrence(keys: Indices) -> Indices:
    """How often each key has come before."""
    order = np.argsort(keys, kind="stable")
    counts = np.empty(len(keys), np.intp)
    counts[order] = np.arange(len(keys)) - np.searchsorted(keys[order], keys[order])
    return counts


def _is_start(last: Indices, before: Indices) -> bool:
    return len(last) < len(before) and np.array_equal(last, before[: len(last)])


def _by_repeats(beams: Indices, count: int, notes: list[str]) -> Indices:
    whole, rest = divmod(len(beams), count)
    passes = beams[: whole * count].reshape(whole, count)
    if (whole > 1 or not rest) and np.all(np.sort(passes, axis=1) == np.arange(count)):
        if rest:
            notes.append(f"the last sweep is truncated ({rest} of {count} beams) and is left out")
        table = np.argsort(passes, axis=1)
        table += count * np.arange(whole)[:, None]
    elif len(beams) <= _MOST_REPEATED:
        return np.arange(len(beams))[None]
    else:
        turns = occurrence(beams)
        kept = np.flatnonzero(turns < np.bincount(beams).min())
        table = kept[np.lexsort((beams[kept], turns[kept]))].reshape(-1, count)
        notes.append(
            f"each direction has at least {len(table)} readings, which are taken as as many "
            "sweeps: `combine` joins them"
        )
    return table[:, np.argsort(table[0])]

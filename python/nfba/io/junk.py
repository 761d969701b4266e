# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the readings that a sweep lacks, and names their rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array
from nfba.io.layout import Layout, Stream, listing
from nfba.io.samples import regroup

_MOST_VALUES = 2**24  # A table holds no more.
_MOST_LEFT_OUT = 0.25  # of the beams, unless the user asks


def screen(
    stream: Stream, array: Array, codebook: Any, layout: Layout, notes: list[str]
) -> NDArray[np.intp]:
    """Makes the stream's sweeps with junk NaN, or else leaves those beams out of all.

    Returns the beams that are then left, or none if all are. A `codebook` of None is the DFT's.
    """
    whole, chunks = np.zeros(0, np.intp), stream.chunks
    beams = array.elements if codebook is None else len(codebook)
    if stream.sweeps * beams > _MOST_VALUES:
        return whole
    bad = np.concatenate([~np.isfinite(rows) for rows in regroup(chunks(), beams)])
    if not bad.any():
        return whole
    if stream.lines is not None:
        lines = np.unique(stream.lines[bad])
        where = f"on line{'s' * (len(lines) > 1)} {listing(lines, most=4)}"
    else:
        where = "at " + listing((f"sweep {s}, beam {b}" for s, b in np.argwhere(bad)[:99]), most=3)
    kept, spoilt = np.flatnonzero(~bad.any(axis=0)), bad.any(axis=1)
    unasked = spoilt.all() and len(kept) >= (1 - _MOST_LEFT_OUT) * beams
    if leave_out := len(kept) >= 4 and (layout.partial or unasked):
        outcome = f"aligning with the other {len(kept)} of {beams} beams"
    else:
        outcome = f"{spoilt.sum()} of {len(bad)} sweeps count as not detected"
        outcome += ". `partial` aligns without those beams" * (stream.lines is not None)
    notes.append(f"a reading is missing or junk {where}: {outcome}")

    def cleaned() -> Iterator[NDArray[Any]]:
        done = 0
        for rows in regroup(chunks(), beams):
            found, done = bad[done : done + len(rows)], done + len(rows)
            yield (rows[:, kept] if leave_out else np.where(found, np.nan, rows)).ravel()

    stream.chunks = cleaned
    if leave_out and stream.lines is not None:
        stream.lines = stream.lines[:, kept]
    return kept if leave_out else whole

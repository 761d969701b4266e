# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the readings of a sweep that no wave can have caused, and names their rows."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array
from nfba.io.layout import Layout, Stream, listing
from nfba.io.samples import regroup

_MOST_VALUES = 2**24  # A table holds no more.
_NEIGHBOURS = 6  # They reach past the nulls on both sides of a side lobe.
# Beams that share so much lie under 1.2 half-power widths apart, so no peak fits between them.
_LEAST_OVERLAP = 0.3
# A wave gives a neighbour the peak times their overlap. Noise and a taper stay well within 10 dB.
_SPIKE = 3.0
# Amplitudes. Only a distant user within a hundredth of a step from a DFT beam has no skirt.
_NO_SKIRT, _USER = 100.0, 10.0
_MOST_SPIKES = 4  # in one sweep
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
    spikes = None if codebook is None else _Spikes(np.asarray(codebook))
    bad = np.concatenate([_find(rows, spikes) for rows in regroup(chunks(), beams)])
    certain = bad.sum()
    if codebook is None and array.layout == "line" and stream.lines is not None:
        bad |= np.concatenate([_lone(rows) for rows in regroup(chunks(), beams)])
    if not bad.any():
        return whole
    if stream.lines is not None:
        lines = np.unique(stream.lines[bad])
        where = f"on line{'s' * (len(lines) > 1)} {listing(lines, most=4)}"
    else:
        where = "at " + listing((f"sweep {s}, beam {b}" for s, b in np.argwhere(bad)[:99]), most=3)
    kept, spoilt = np.flatnonzero(~bad.any(axis=0)), bad.any(axis=1)
    unasked = spoilt.all() and bad.sum() == certain and len(kept) >= (1 - _MOST_LEFT_OUT) * beams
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
    return kept if leave_out else whole


def _find(sweeps: NDArray[Any], spikes: "_Spikes | None") -> NDArray[np.bool_]:
    bad = ~np.isfinite(sweeps)
    if spikes is not None:
        sizes, rows = np.where(bad, 0, np.abs(sweeps)), np.arange(len(sweeps))
        for _ in range(_MOST_SPIKES):
            rows, tops = spikes.among(sizes, bad, rows)
            bad[rows, tops], sizes[rows, tops] = True, 0
    return bad


def _lone(sweeps: NDArray[Any]) -> NDArray[np.bool_]:
    """In powers of the DFT beams, a spike with no skirt, far above a peak like a user's."""
    found = np.zeros(sweeps.shape, bool)
    if sweeps.dtype.kind != "c":
        sizes = np.nan_to_num(sweeps, posinf=0).astype(float)
        rows, tops = np.arange(len(sizes)), sizes.argmax(axis=1)
        skirt = np.maximum(sizes[rows, tops - 1], sizes[rows, (tops + 1) % sizes.shape[1]])
        second, top = np.sort(sizes, axis=1)[:, -2:].T
        user = second > _USER * np.maximum(np.median(sizes, axis=1), skirt / _SPIKE)
        found[rows, tops] = user & (top > _NO_SKIRT * skirt) & (top > _SPIKE * second)
    return found


class _Spikes:
    """Where beams overlap, a wave that gives one its peak shows in its neighbours too."""

    def __init__(self, codebook: NDArray[Any]) -> None:
        self._codebook = codebook
        self._near: dict[int, tuple[NDArray[np.intp], float]] = {}

    def among(
        self, sizes: NDArray[Any], bad: NDArray[np.bool_], rows: NDArray[np.intp]
    ) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """Those of the rows whose largest value stands alone, and its beam."""
        tops, alone = sizes[rows].argmax(axis=1), np.zeros(len(rows), bool)
        for top in np.unique(tops).tolist():
            near, overlap = self._neighbours(top)
            if overlap >= _LEAST_OVERLAP:
                at = rows[tops == top]
                beside = np.where(
                    bad[at][:, near[:2]].any(axis=1), np.inf, sizes[at][:, near].max(1)
                )
                alone[tops == top] = _SPIKE * beside < overlap * sizes[at, top]
        return rows[alone], tops[alone]

    def _neighbours(self, beam: int) -> tuple[NDArray[np.intp], float]:
        if beam not in self._near:
            overlaps = np.abs(self._codebook @ self._codebook[beam].conj())
            overlaps[beam] = 0
            near = np.argsort(-overlaps)[: min(_NEIGHBOURS, len(overlaps) - 1)]
            # Random beams overlap a little with all others, and a wave favours none of those.
            steered = overlaps[near[0]] > _SPIKE * np.median(overlaps) or overlaps[near[0]] > 0.8
            self._near[beam] = near, float(overlaps[near[0]]) * steered
        return self._near[beam]

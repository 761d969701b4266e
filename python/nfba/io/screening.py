# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds what makes a file's sweeps wrong before they are aligned: a false cut, or clipping."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.layout import Layout, Stream, listing
from nfba.io.samples import CHUNK, regroup

_MOST_PIECES = 64  # that one sweep is suspected of having been cut into
# Noise alone has a power of 14 times its median once in 20,000 values.
_CLEAR = 30.0
# Side lobes lie 13 dB down, and the ripples of noise about an envelope are smaller than this.
_OWN_PEAK = 6.0
_LEAST_TIES = 4  # Symmetry alone makes two values equal.
_NOT_FLAT = 3  # A round top has at least 0.4 times as many values on its next level down.


def check_cut(stream: Stream, beams: int, layout: Layout) -> None:
    """Refuses a file in which the sweeps seem to be longer than `beams`."""
    if layout.sweeps not in (None, stream.sweeps):
        raise ValueError(
            f"it holds {stream.sweeps} sweeps of {beams} beams, not --sweeps {layout.sweeps}: "
            "check --elements"
        )
    if layout.sweeps or layout.per_element or stream.unmarked is None:
        return
    powers = _first_powers(stream.unmarked(), layout.samples_per_beam, layout.guard)
    if length := _true_length(powers, beams, not stream.saved_whole):
        raise ValueError(
            f"it looks like sweeps of {length} beams, which {beams} would cut into pieces: check "
            "--elements and --samples-per-beam, or for a sweep in finer steps give --angles START "
            f"STOP STEP or --codebook. If they are {beams} long, give --sweeps {stream.sweeps}"
        )


def _first_powers(chunks: Iterable[NDArray[Any]], slot: int, guard: int) -> NDArray[Any]:
    """The power in each of the first slots."""
    powers, count = [np.zeros(0)], 0
    with np.errstate(all="ignore"):
        for slots in regroup(chunks, slot):
            powers.append(np.mean(np.abs(slots[:, guard:]).astype(float) ** 2, axis=1))
            if (count := count + slots.size) >= CHUNK:
                break
    return np.concatenate(powers)


def _true_length(powers: NDArray[Any], beams: int, cut_short: bool) -> int | None:
    """The length of a longer sweep, if that is what seems to have been cut into several.

    Each true sweep shows its user. Of the pieces of one sweep, all but one show only side lobes or
    noise. With `cut_short`, the file is of a kind that a kill may leave with part of a sweep.
    """
    count = len(powers)
    if count <= beams or not np.isfinite(powers).all():
        return None
    if not powers[: count // beams * beams].reshape(-1, beams).any(axis=1).all():
        return None  # A program wrote zeros for a sweep that it lost.
    if count < 2 * beams and cut_short and powers.argmax() >= count - beams - 1:
        return None
    lengths = [n * beams for n in range(2, _MOST_PIECES + 1) if n * beams < count]
    # Steps in degrees make sweeps of any length, which repeat if the user stays.
    if count >= 4 * beams and (period := _period(powers)) > beams and period % beams:
        lengths.append(period)
    for length in [*lengths, *[count] * (count <= _MOST_PIECES * beams)]:
        sweeps = powers[: min(count // length, 8) * length].reshape(-1, length)
        if (count % length == 0 or len(sweeps) > 2) and all(_one_user(s, beams) for s in sweeps):
            return length
    return None


def _period(powers: NDArray[Any]) -> int:
    """The least shift under which the values nearly repeat; 0 if there is none."""
    sizes = np.sqrt(powers) - np.sqrt(powers).mean()
    half = len(sizes) // 2
    match = np.fft.irfft(np.abs(np.fft.rfft(sizes, 2 * len(sizes))) ** 2)[: half + 1]
    match /= len(sizes) - np.arange(half + 1)
    match[1 : max(int(np.argmax(match < 0)), 1)] = 0
    best = int(np.argmax(match[1:] >= 0.98 * match[1:].max())) + 1
    best += int(np.argmax(match[best : best + best // 4 + 1]))
    return best if match[best] > 0.9 * match[0] else 0


def _one_user(powers: NDArray[Any], beams: int) -> bool:
    """Whether the level falls away from one peak, with no piece holding a peak of its own."""
    top = int(powers.argmax())
    if powers[top] < _CLEAR * np.quantile(powers, 0.25):
        return False
    # Wide enough to bridge the nulls between side lobes, and the dips of noise.
    reach = max(2 * -(-len(powers) // beams), min(beams // 4, 8))
    floor = np.median(powers) * _CLEAR / _OWN_PEAK * (powers[top] > _CLEAR * np.median(powers))
    own = top // beams * beams
    for side, inside in ((powers[top:], own + beams - top), (powers[top::-1], top - own + 1)):
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(side, (reach - 1, 0)), reach)
        valley = np.minimum.accumulate(windows.max(axis=1))
        if np.any((side > _OWN_PEAK * np.maximum(valley, floor))[inside:]):
            return False
    peaks = [powers[start : start + beams].max() for start in range(0, len(powers), beams)]
    return bool(min(peaks) < powers[top] / _OWN_PEAK or len(powers) > 2 * beams or own < top)


def drop_clipped(stream: Stream, beams: int, slot: int, notes: list[str]) -> None:
    """Makes each of the stream's sweeps zero if it was cut off at the top."""
    chunks = stream.chunks

    def cleaned() -> Iterator[NDArray[Any]]:
        dropped: list[int] = []
        touched = done = 0
        for rows in regroup(chunks(), beams * slot):
            counts = _at_the_top(rows, stream.rail)
            # Scaling a sweep to its peak puts one slot's I or Q at full scale.
            if (clipped := counts > slot).any():
                rows = np.where(clipped[:, None], 0, rows)
                dropped += (done + np.flatnonzero(clipped)).tolist()
            touched, done = touched + int(np.sum(~clipped & (counts > 1))), done + len(rows)
            yield rows.ravel()
        found = [
            f"{len(dropped)} of {done} sweeps are clipped at full scale, and count as not "
            f"detected (sweep {listing(dropped, most=4)}): lower the receiver's gain, or give "
            "--keep-clipped"
        ] * bool(dropped)
        found += [f"{touched} of {done} sweeps touch full scale, and may be clipped"] * bool(
            touched
        )
        notes.extend(note for note in found if note not in notes)

    stream.chunks = cleaned


def _at_the_top(rows: NDArray[Any], rail: float | None) -> NDArray[np.intp]:
    """How many of each row's numbers lie at full scale, or on a top that is too flat."""
    sizes = np.abs(np.ascontiguousarray(rows).view(rows.real.dtype))
    tops = sizes.max(axis=1)
    # Integers end one step further out on the negative side.
    levels = np.minimum(tops * (1 - 4e-5), rail or np.inf)
    ties = np.count_nonzero(sizes >= levels[:, None], axis=1)
    clipped = (tops >= (rail or np.inf)) & np.isfinite(tops)
    for row in np.flatnonzero((ties >= _LEAST_TIES) & (tops > 0) & ~clipped):
        counts = np.unique(sizes[row][sizes[row] < levels[row]], return_counts=True)[1]
        clipped[row] = len(counts) >= 8 and ties[row] > _NOT_FLAT * counts[-3:].max()
    return ties * clipped

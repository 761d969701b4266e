# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds what spoils a file's sweeps before they are cut: a wrong length, or clipped samples."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba.io.layout import Layout, Stream, listing
from nfba.io.samples import CHUNK, regroup

_MOST_PIECES = 64  # that one sweep is suspected of having been cut into
# The main lobe's energy over the lower quartile, which is 0.29 of the noise: an SNR of 16 dB. A
# second sweep of such a user could not hide.
_CLEAR = 150.0
# Side lobes lie 13 dB down, and the ripples of noise about an envelope are smaller than this.
_OWN_PEAK = 8.0
_WRAPS = 32  # beams, up to which the side lobes that wrap around stand out
_DIP = 16.0  # A main lobe in the near field ripples, but not by 12 dB.


def check_cut(stream: Stream, beams: int, layout: Layout, notes: list[str]) -> None:
    """Refuses a file in which the sweeps seem to be longer than `beams`."""
    if layout.sweeps not in (None, stream.sweeps):
        raise ValueError(
            f"it holds {stream.sweeps} sweeps of {beams} beams, not `sweeps={layout.sweeps}`: "
            "check `elements`"
        )
    if layout.sweeps or layout.per_element or stream.unmarked is None:
        return
    powers = _first_powers(stream.unmarked(), layout.samples_per_beam, layout.guard)
    if length := _true_length(powers, beams, not stream.saved_whole):
        raise ValueError(
            f"it looks like sweeps of {length} beams, which {beams} would cut into pieces: check "
            "`elements` and `samples_per_beam`, or for a sweep in finer steps give "
            f"`angles=(START, STOP, STEP)` or `codebook`. If they are {beams} long, give "
            f"`sweeps={stream.sweeps}`"
        )
    if stream.sweeps == 1 and len(powers) > beams:
        notes.append(
            f"if one sweep has all {len(powers)} values, check `elements`, or give `angles`"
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
    # The second sweep may have been cut before its peak. Few users are in the last eighth.
    if cut_short and count - beams - 1 <= powers.argmax() < beams - beams // 8:
        return None
    lengths = {n * beams for n in range(2, _MOST_PIECES + 1)}
    # Steps in degrees make sweeps of any length, which fill the file, or repeat if the user stays.
    lengths |= {count // n for n in range(1, _MOST_PIECES + 1) if count % n == 0}
    if count >= 4 * beams and (period := _period(powers)) % beams:
        lengths.add(period)
    for length in sorted(n for n in lengths if beams < n <= min(count, _MOST_PIECES * beams)):
        sweeps = powers[: min(count // length, 8) * length].reshape(-1, length)
        # If whole sweeps of either length fill the file, the longer must plainly have fewer users.
        fills = len(sweeps) > 2 if count % length else count % beams or length >= 2 * beams
        if (fills or length == count) and all(_is_one(sweep, beams) for sweep in sweeps):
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


def _is_one(powers: NDArray[Any], beams: int) -> bool:
    """The side lobes of DFT beams wrap around, so two short pieces are also tried the other way."""
    if _one_user(powers, beams):
        return True
    turn = beams - int(powers.argmax())
    return len(powers) == 2 * beams <= _WRAPS and _one_user(np.roll(powers, turn), beams)


def _one_user(powers: NDArray[Any], beams: int) -> bool:
    """Whether the level falls away from one main lobe, with no piece holding a peak of its own."""
    top = int(powers.argmax())
    first, last = np.flatnonzero(powers >= powers[top] / _OWN_PEAK)[[0, -1]]
    lobe = powers[first : last + 1]
    if lobe.min() < powers[top] / _DIP or lobe.sum() < _CLEAR * np.quantile(powers, 0.25):
        return False
    # Wide enough to bridge the nulls between side lobes, and the dips of noise.
    reach = max(-(-len(powers) // beams) + 1, min(beams // 4, 8))
    # The largest of n values of noise has about ln(n) times its power, and seldom 5 more.
    noise = np.median(powers) / np.log(2) * (np.log(len(powers)) + 5)
    own = top // beams * beams
    for side, inside in ((powers[top:], own + beams - top), (powers[top::-1], top - own + 1)):
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(side, (reach - 1, 0)), reach)
        valley = np.minimum.accumulate(windows.max(axis=1))
        if np.any((side > np.maximum(_OWN_PEAK / 2 * valley, noise))[inside:]):
            return False
    return True


def drop_clipped(stream: Stream, beams: int, slot: int, notes: list[str]) -> None:
    """Makes each sweep zero if its samples were clipped, as the scheduler would drop it."""
    chunks = stream.chunks

    def cleaned() -> Iterator[NDArray[Any]]:
        dropped: list[int] = []
        touched = done = 0
        for rows in regroup(chunks(), beams * slot):
            counts = _core.count_clipped(rows, stream.rail or np.inf)
            # Scaling a sweep to its peak puts one slot's I or Q at full scale.
            if (clipped := counts > slot).any():
                rows = np.where(clipped[:, None], 0, rows)
                dropped += (done + np.flatnonzero(clipped)).tolist()
            touched, done = touched + int(np.sum(~clipped & (counts > 1))), done + len(rows)
            yield rows.ravel()
        found = [
            f"{len(dropped)} of {done} sweeps are clipped at full scale, and count as not "
            f"detected (sweep {listing(dropped, most=4)}): lower the receiver's gain, or give "
            "`keep_clipped=True`"
        ] * bool(dropped)
        found += [f"{touched} of {done} sweeps touch full scale, and may be clipped"] * bool(
            touched
        )
        notes.extend(note for note in found if note not in notes)

    stream.chunks = cleaned

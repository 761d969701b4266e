# SPDX-License-Identifier: GPL-3.0-or-later
"""The lag of a scan that goes over a plane as a serpentine, or along a line there and back.

In a serpentine the rows zigzag in phase, which puts a ghost beside each wave. A reflection may
stand near that place too, so the lag must smooth the rows outright, or else gather the waves.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Reals
from nfba._estimation.measurement import lag
from nfba._estimation.measurement.path import Indices, Mended, Path, sound

_MOST_STEPS = 4
_FINEST = 0.1  # of a step, which turns the zigzag by at most 1.3 radians
_MOST_TONES = 4  # frequencies that the fit looks at
# In radians, from one row to the next: the bend of a wave from two wavelengths away.
_MOST_BEND = 1.0
# Ratios of the misfit without a lag to that with one. In 2,500 clean scans of the kind in
# benchmarks/file_faults.py, reflections gave at most 3.4, and gathered the waves by at most 1.38.
_OUTRIGHT, _PARTLY, _GATHERED = 6.0, 1.3, 1.45
# Shares of the energy in the zigzag. The second puts about a sixth of the power in the ghost.
_NOTABLE, _HARMFUL = 0.1, 0.25
# A reflection makes the magnitudes zigzag as much as the phases, but for a rare phase and place.
_PHASE_ONLY = 20.0


def _shifter(path: Path, values: NDArray[Any], onward: bool) -> Callable[[float], NDArray[Any]]:
    """Gives the channels at their stated points, by the wave's own step of phase.

    With `onward`, a run's last readings come in the next run, as from a buffer. Otherwise they are
    lost, as with backlash.
    """
    now = np.arange(len(values))
    low, high = (0, len(values) - 1) if onward else (path.first, path.last)

    @functools.cache
    def by_whole(whole: int, side: int) -> tuple[NDArray[Any], Indices, Any, Reals, Reals]:
        taken = np.clip(now + whole, low, high)
        moved, short = values[taken], now + whole - taken
        # A part of a step onward, the reading at one end of a run was taken between two runs.
        between = (now == (path.first if side > 0 else path.last)) & bool(onward and side)
        on_line = (short == 0) & ~between
        joined = (path.first[1:] == path.first[:-1]) & on_line[1:] & on_line[:-1]
        turns = np.nan_to_num(moved[1:] * moved[:-1].conj(), posinf=0, neginf=0) * joined[:, None]
        # Without the wave's bend, steps can be averaged to one side of a point too.
        bend = np.angle(np.sum(turns[1:] * turns[:-1].conj(), axis=0, dtype=complex))
        level = turns * np.exp(-1j * bend * now[1:, None])
        sums, reach = np.cumsum(np.vstack([0 * level[:1], level]), axis=0), 2 + np.abs(short)
        near = sums[np.minimum(now + reach, path.last)] - sums[np.maximum(now - reach, path.first)]
        return (
            moved,
            short,
            on_line,
            np.angle(near * np.exp(1j * bend * (now[:, None] + 0.5))),
            bend,
        )

    def shifted(steps: float) -> NDArray[Any]:
        whole = round(steps)
        part, side = steps - whole, int(np.sign(steps - whole))
        moved, short, on_line, slope, bend = by_whole(whole, side)

        def carried(value: NDArray[Any], by: Any) -> NDArray[Any]:
            return value * np.exp(1j * by * (slope + bend * (part - by / 2)))

        other = np.clip(now + side, path.first, path.last)
        share = np.where(on_line, abs(part), 1) * ((other != now) & on_line[other] & (short == 0))
        own = carried(moved, (short + part)[:, None])
        if not part:
            return own
        return own + share[:, None] * (carried(moved[other], part - side) - own)

    return shifted


def _rows_in_threes(path: Path, stride: int) -> Indices:
    """Shape (3, places): visits to one place along three runs on three lines, `stride` apart."""
    found = [np.zeros((3, 0))]
    for at in range(stride, len(path.runs) - stride):
        before, run, after = path.runs[at - stride : at + stride + 1 : stride]
        alternate = path.way(before) == path.way(after) == path.way(run) * (-1) ** stride
        if alternate and path.apart(before, run) and path.apart(before, after):
            found.append(np.array([path.when(run, before), run, path.when(run, after)]))
    times = np.hstack(found)
    return np.rint(times[:, np.abs(times - np.rint(times)).max(axis=0) < 0.25]).astype(np.intp)


def _zigzag(values: NDArray[Any], threes: Indices, most_bend: float = _MOST_BEND) -> Reals:
    """How far each middle row is from the geometric mean of those beside it, as a noise power."""
    before, middle, after = values[threes]
    outer = before * after
    bend = np.clip(np.angle(np.sum(middle**2 * outer.conj(), axis=0)), -most_bend, most_bend)
    spread = 4 * np.abs(middle) ** 2 + np.abs(before) ** 2 + np.abs(after) ** 2 + 1e-300
    return np.sum(np.abs(middle**2 - outer * np.exp(1j * bend)) ** 2 / spread, axis=1)


def _spread(path: Path, values: NDArray[Any]) -> float:
    """Over how many directions the energy lies. A ghost of the same size doubles it."""
    cells = [path.cells(run) for run in path.runs]
    grid = np.zeros((len(cells), max(map(np.max, cells)) + 1, values.shape[1]), complex)
    for row, run, columns in zip(grid, path.runs, cells, strict=True):
        row[columns] = values[run]
    powers = np.abs(np.fft.fft2(grid, [2 * side for side in grid.shape[:2]], (0, 1))) ** 2
    return float(powers.sum() ** 2 / (np.sum(powers**2) + 1e-300))


def _fit(
    path: Path, values: NDArray[Any], misfit: Callable[[NDArray[Any], float], float]
) -> tuple[float, bool]:
    """The lag, and whether it runs onward."""

    def best(onward: bool) -> tuple[float, float, bool]:
        shifted = _shifter(path, values, onward)

        def cost(steps: float) -> float:
            return misfit(shifted(steps), _noise_left(steps))

        found = lag.search(cost, path, _MOST_STEPS, _FINEST)
        return cost(found), found, onward

    return min(best(True), best(False))[1:]


def _noise_left(steps: float) -> float:
    """A mean of two readings has less noise, which is no merit of the lag."""
    return (steps % 1) ** 2 + (1 - steps % 1) ** 2


def _mended(path: Path, values: NDArray[Any], steps: float, onward: bool) -> Mended:
    shifted = _shifter(path, values, onward)(steps).astype(values.dtype)
    return Mended(shifted, _core.note_lag, (lag.told(steps, "the positions"),))


def _some(values: NDArray[Any]) -> NDArray[Any]:
    return sound(values[:, :: -(-values.shape[1] // _MOST_TONES)])


def _mend_serpentine(path: Path, values: NDArray[Any], threes: Indices) -> Mended:
    some = _some(values)
    before, energy = _zigzag(some, threes), float(np.sum(np.abs(some[threes[1]]) ** 2))
    # Rows that went the same way agree, whatever the lag.
    skipped = _rows_in_threes(path, 2)
    alike = _zigzag(some, skipped, np.pi).mean() * len(before) if skipped.size else 0
    if before.sum() <= max(lag.LEAST_SHARE * energy, min(1.2 * alike, _NOTABLE * energy)):
        return Mended(values)
    steps, onward = _fit(
        path, some, lambda h, noise: _zigzag(h, threes).sum() / noise * _spread(path, h) ** 2
    )
    shifted = _shifter(path, some, onward)(steps)
    after = _zigzag(shifted, threes) / _noise_left(steps)
    gathered = _spread(path, some) > _GATHERED * _spread(path, shifted)
    found = lag.explains(before, after, energy, _PARTLY if gathered else _OUTRIGHT)
    mended = _mended(path, values, steps, onward) if found else Mended(values)
    left = shifted if found else some
    reflected = _PHASE_ONLY * _zigzag(np.abs(left), threes).sum()
    if skipped.size and _zigzag(left, threes).sum() > max(_HARMFUL * energy, 4 * alike, reflected):
        told = "the rows that ran one way disagree with the others, and no lag explains that"
        return mended.then(Mended(mended.values, _core.note_unsteady, (told,)))
    return mended


def _mend_line(path: Path, values: NDArray[Any], rival: NDArray[Any]) -> Mended:
    there, times = (np.concatenate(part) for part in zip(*path.turns, strict=True))
    back = np.rint(times).astype(np.intp)
    same = path.points[there] == path.points[back]
    there, back, some = there[same], back[same], _some(values)

    def difference(h: NDArray[Any]) -> Reals:
        return np.sum(np.abs(h[there] - h[back]) ** 2, axis=1) / 2

    before, energy = difference(_some(rival)), float(np.sum(np.abs(some[there]) ** 2))
    if before.sum() <= lag.LEAST_SHARE * energy:
        return Mended(values)
    steps, onward = _fit(path, some, lambda h, noise: difference(h).sum() / noise)
    after = difference(_shifter(path, some, onward)(steps)) / _noise_left(steps)
    # A phase of its own for each pass is the simpler account of a plain turn between them.
    turned = np.abs(np.sum(some[there] * some[back].conj(), axis=0)).sum()
    own = np.sum(np.abs(some[there]) ** 2 + np.abs(some[back]) ** 2) / 2 - turned
    found = lag.explains(before, after, energy, _PARTLY) and own > _PARTLY * after.sum()
    return _mended(path, values, steps, onward) if found else Mended(values)


def mend(path: Path, values: NDArray[Any], rival: NDArray[Any]) -> Mended:
    """For (visits, frequencies). On a line, a lag must do better than a `rival` model's values."""
    if not path.turns:
        return Mended(values)
    threes = _rows_in_threes(path, 1)
    return (
        _mend_serpentine(path, values, threes) if threes.size else _mend_line(path, values, rival)
    )

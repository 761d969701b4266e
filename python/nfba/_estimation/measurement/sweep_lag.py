# SPDX-License-Identifier: GPL-3.0-or-later
"""The lag of a steering sweep that goes there and back, or over a plane as a serpentine."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Reals
from nfba._estimation.measurement import lag
from nfba._estimation.measurement.path import Mended, Path

# Runs that lie further apart than twice this, in steps and in widths of a beam, are likelier
# those of two users.
_USUAL_STEPS, _MOST_STEPS, _MOST_WIDTHS = 4, 16, 2.5
_LOBES = 4  # of the Lanczos kernel, on each side
# Interpolation alone takes up to a tenth from the noise, which must not pass for a better fit.
_LEAST_RATIO = 1.2
# In widths of a beam: the steps that interpolation can bridge. Powers vary twice as fast as values.
_COARSE_POWERS, _COARSE_VALUES = 0.6, 0.9
# A lag this near to whole steps needs next to no interpolation.
_NEARLY_WHOLE = 0.15


def _at(values: NDArray[Any], times: Reals) -> NDArray[Any]:
    """Between the readings, as a signal that they sample finely enough would be."""
    whole = np.floor(times + 1e-6).astype(int)
    if np.abs(times - whole).max() < 1e-3:
        return values[whole.clip(0, len(values) - 1)]
    taps = whole[:, None] + np.arange(1 - _LOBES, _LOBES + 1)
    kernel = np.sinc(times[:, None] - taps) * np.sinc((times[:, None] - taps) / _LOBES)
    return np.sum(values[taps.clip(0, len(values) - 1)] * kernel, axis=1) / kernel.sum(axis=1)


def find(path: Path, values: NDArray[Any]) -> float:
    """The lag in steps, or 0. Only magnitudes count, so a phase that drifts does no harm."""
    if path.step > _MOST_WIDTHS:  # Beams in no order make runs and turns by chance.
        return 0
    powers = np.nan_to_num(np.abs(values).astype(float) ** 2, posinf=0)
    there, back = (np.concatenate(times) for times in zip(*path.turns, strict=True))
    turn = np.repeat(np.arange(len(path.turns)), [len(visits) for visits, _ in path.turns])

    def sizes(times: Reals) -> Reals:
        """The root of the magnitude lets the side lobes count, beside a peak's few readings."""
        return np.maximum(_at(powers, times), 0) ** 0.25

    def misfit(steps: float) -> Reals:
        first, second = sizes(there + steps), sizes(back + steps)
        # Runs at two elevations differ in level.
        level = np.sqrt(
            (np.bincount(turn, first**2) + 1e-300) / (np.bincount(turn, second**2) + 1e-300)
        )
        return (first - level[turn] * second) ** 2 / level[turn]

    most = int(np.clip(_MOST_WIDTHS / path.step, _USUAL_STEPS, _MOST_STEPS))
    # It looks further, so that a part of a larger shift is not taken for a lag.
    found = lag.search(lambda steps: misfit(steps).sum(), path, 4 * most, 0.5)
    energy = np.sqrt(powers[there]).sum()
    fits = abs(found) <= most and lag.explains(misfit(0), misfit(found), energy, _LEAST_RATIO)
    return found if fits else 0


def shift(path: Path, values: NDArray[Any], steps: float) -> Mended:
    """`path` may end before `values` do."""
    count, doubts = len(values), _core.note_lag
    phased = bool(values.imag.any() or np.any(values.real < 0))
    smooth = values if phased else values.real.astype(float) ** 2
    times = np.arange(count) + steps
    # The beams at one end have no reading left, and take that of the run beside them.
    lost = np.flatnonzero((times < 0) | (times > count - 1))
    run = path.runs[0 if steps < 0 else -1]
    if count == len(path.places):
        beside = path.when(lost, path.runs[1 if steps < 0 else -2]) + steps
        times[lost] = np.where(np.isin(lost, run) & np.isfinite(beside), beside, times[lost])
    shifted = np.concatenate(
        [_at(smooth, part) for part in np.array_split(times, count // 2**16 + 1)]
    )
    peak = int(np.nan_to_num(np.abs(values[: len(path.places) - 2])).argmax())
    step = np.abs(np.diff(path.places[peak : peak + 3], axis=0)).max()
    if abs(steps - round(steps)) > _NEARLY_WHOLE:
        doubts |= _core.note_unsteady * bool(step > (_COARSE_VALUES if phased else _COARSE_POWERS))
    shifted = shifted if phased else np.sqrt(np.maximum(shifted, 0))
    return Mended(shifted.astype(values.dtype), doubts, (lag.told(steps, "the beams"),))


def mend(path: Path, values: NDArray[Any]) -> Mended:
    steps = find(path, values)
    return shift(path, values, steps) if steps else Mended(values)

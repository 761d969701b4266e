# SPDX-License-Identifier: GPL-3.0-or-later
"""How a stage or an analyser goes wrong, where the order of the readings shows it.

Each model gives mended values, and the bits of its notes, which reach a confidence through the
core's `finish`. docs/scans.md has the models.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array, Reals
from nfba._estimation.measurement import drift, reflection, scan_lag, sweep_lag
from nfba._estimation.measurement.path import Mended, Path, path_of_beams, places_of_beams

_MOST_PASSES = 8  # from which a lag is found


def mend_scan(xyz: Reals, values: NDArray[Any], one_phase: bool = True) -> Mended:
    """For channels (visits, frequencies) at the points (visits, 3), in the order of time.

    Unless `one_phase`, each pass over the points is known to have a phase of its own.
    """
    if len(xyz) < 4 or not np.isfinite(xyz).all():
        return Mended(values)
    path = Path(xyz)
    plain = drift.mend(path, values) if one_phase else Mended(values)
    # Along a line there and back, a drift tilts the passes apart just as a lag does.
    shifted = scan_lag.mend(path, values, plain.values)
    if not shifted.doubts:
        return plain
    return shifted.then(drift.mend(path, shifted.values)) if one_phase else shifted


def mend_passes(
    array: Array, beams: NDArray[Any], sweeps: NDArray[Any], times: NDArray[Any]
) -> Mended:
    """For sweeps (sweeps, beams) that followed each other, each in the order of its `times`."""
    if (places := places_of_beams(array, beams)) is None:
        return Mended(sweeps)
    order = np.argsort(times[:_MOST_PASSES], axis=1, kind="stable")
    path = path_of_beams(array, places[order.ravel()])
    if not path.turns or not (
        steps := sweep_lag.find(path, np.take_along_axis(sweeps[:_MOST_PASSES], order, 1).ravel())
    ):
        return Mended(sweeps)
    order = np.argsort(times, axis=1, kind="stable")
    shifted, mended = (
        sweep_lag.shift(path, np.take_along_axis(sweeps, order, 1).ravel(), steps),
        np.empty_like(sweeps),
    )
    np.put_along_axis(mended, order, shifted.values.reshape(sweeps.shape), 1)
    return shifted._replace(values=mended)


def by_element(
    array: Array, elements: NDArray[np.intp], values: NDArray[Any]
) -> tuple[NDArray[Any], int]:
    """A scan's channels (N, frequencies) from the first visit to each element, and their doubts."""
    scan = mend_scan(array.xyz[elements], values)
    return scan.values[np.unique(elements, return_index=True)[1]], scan.doubts


class Visits:
    """The models that a codebook's order calls for. It is false if there are none."""

    def __init__(self, array: Array, codebook: ArrayLike | None) -> None:
        self._array, self._elements, self._path = array, None, None
        if codebook is None:
            return
        beams = np.asarray(codebook)
        if np.count_nonzero(beams[0]) == 1 and np.count_nonzero(beams) == len(beams):
            self._elements = np.abs(beams).argmax(axis=1)
            self._weights = beams[np.arange(len(beams)), self._elements]
        elif (places := places_of_beams(array, beams)) is not None:
            path = path_of_beams(array, places)
            self._path = path if path.turns else None

    def __bool__(self) -> bool:
        return self._elements is not None or self._path is not None

    def mend(self, sweep: NDArray[Any]) -> Mended:
        if not np.isfinite(sweep).all():
            return Mended(sweep)
        if self._path is not None:
            return sweep_lag.mend(self._path, sweep)
        if self._elements is None or not (sweep.imag.any() or np.any(sweep.real < 0)):
            return Mended(sweep)
        scan = mend_scan(self._array.xyz[self._elements], (sweep * self._weights)[:, None])
        channels = scan.values[:, 0]
        doubts = reflection.doubts(self._array, channels[None, :, None], self._elements)
        values = channels * self._weights.conj() if scan.doubts else sweep
        return Mended(values, scan.doubts | int(doubts[0]), scan.told)

    def mend_all(self, sweeps: NDArray[Any]) -> tuple[NDArray[Any], NDArray[np.uint32], list[str]]:
        """For (sweeps, beams): the same mended, the doubts of each, and what to tell of them."""
        each = [self.mend(sweep) for sweep in sweeps]
        values = np.array([one.values for one in each], sweeps.dtype).reshape(sweeps.shape)
        told = [sentence for one in each for sentence in one.told]
        return values, np.array([one.doubts for one in each], np.uint32), told

# SPDX-License-Identifier: GPL-3.0-or-later
"""The way that a probe or a beam went, as straight runs."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Array, Reals

Indices = NDArray[np.intp]

_LEAST_RUN = 6  # visits; a shorter run is a turn, or a return to a reference
# Of a step. A stage reads its position back to well within this, and so do quantised beams.
_SAME_PLACE = 0.25
# As the core's least_match: two-bit phases keep this much of a plane wave's steps.
_STEERED = 0.6
_MOST_SIDE = 64  # elements, from which a beam's direction is judged


class Mended(NamedTuple):
    values: NDArray[Any]
    doubts: int = 0  # the bits of its notes
    told: tuple[str, ...] = ()  # sentences with the sizes that were found

    def then(self, later: "Mended") -> "Mended":
        return Mended(later.values, self.doubts | later.doubts, self.told + later.told)


class Path:
    """The places (visits, axes) in the order of time.

    Attributes:
        runs: The visits of each straight run along the axis that moves most often.
        step: The usual one along that axis.
        first, last: For each visit, the ends of its run, or itself if it is in none.
    """

    def __init__(self, places: Reals) -> None:
        self.places, moves = places, np.diff(places, axis=0)
        axis = int(np.median(np.abs(moves), axis=0).argmax()) if len(moves) else 0
        self._along, self._across = places[:, axis], np.delete(places, axis, axis=1)
        steps = moves[:, axis]
        self.step = float(np.median(np.abs(steps))) if len(moves) else 0
        self._slack = _SAME_PLACE * self.step
        aside = np.abs(np.diff(self._across, axis=0)).max(axis=1, initial=0) > self._slack
        # Even steps in degrees are uneven in sines, but no run jumps by five of its usual steps.
        ways = np.sign(steps) * (~aside & (np.abs(steps) < 5 * self.step))
        edges = [0, *(np.flatnonzero(np.diff(ways)) + 1), len(ways)]
        self.runs: list[Indices] = []
        self.first, self.last = np.arange(len(places)), np.arange(len(places))
        for start, end in itertools.pairwise(edges):
            if end - start + 1 >= _LEAST_RUN and ways[start]:
                self.runs.append(np.arange(start, end + 1))
                self.first[start : end + 1], self.last[start : end + 1] = start, end

    def way(self, run: Indices) -> float:
        return float(np.sign(self._along[run[-1]] - self._along[run[0]]))

    def apart(self, run: Indices, other: Indices) -> bool:
        """Whether two runs lie on different lines."""
        return bool(np.any(np.abs(self._across[run[0]] - self._across[other[0]]) > self._slack))

    def cells(self, run: Indices) -> Indices:
        """How many of the usual steps each visit lies from the start of the axis."""
        steps = (self._along[run] - self._along.min()) / self.step
        return np.rint(steps).astype(np.intp).clip(0, 2 * len(self.places))

    def when(self, visits: Indices, run: Indices) -> Reals:
        """The time at which a run passes the places of these visits; NaN if it does not."""
        order = run[:: int(self.way(run))]
        along, wanted = self._along[order], self._along[visits]
        times = np.interp(wanted, along, order)
        inside = (wanted >= along[0] - self._slack) & (wanted <= along[-1] + self._slack)
        return np.where(inside, times, np.nan)

    @functools.cached_property
    def turns(self) -> list[tuple[Indices, Reals]]:
        """For each two runs in turn that go opposite ways: when both pass the same places."""
        found = []
        for run, other in itertools.pairwise(self.runs):
            times = self.when(run, other)
            shared = np.isfinite(times)
            if self.way(run) != self.way(other) and shared.sum() >= _LEAST_RUN:
                found.append((run[shared], times[shared]))
        return found

    @functools.cached_property
    def points(self) -> Indices:
        """A number for each visit, which visits to one place share."""
        numbers = []
        for axis in self.places.T:
            distinct, own = np.unique(axis, return_inverse=True)
            starts = np.flatnonzero(np.r_[True, np.diff(distinct) > self._slack / 10])
            # Positions that a stage read back gather on its grid. Scattered ones make long chains.
            widths = np.maximum.reduceat(distinct, starts) - distinct[starts]
            on_grid = widths.max() < min(
                self._slack / 5, np.diff(distinct[starts]).min(initial=np.inf) / 10
            )
            numbers.append(np.searchsorted(starts, own, "right") if on_grid else own)
        return np.unique(np.column_stack(numbers), axis=0, return_inverse=True)[1].ravel()


def places_of_beams(array: Array, beams: NDArray[Any]) -> Reals | None:
    """Each beam's step of phase along a row and a column; None unless they are plane waves."""
    if array.layout == "scattered":
        return None
    grid = beams.reshape(len(beams), array.rows, -1)[:, : _MOST_SIDE // 8, :_MOST_SIDE]
    grid = grid * grid[0].conj()  # Without the elements' own errors
    places = np.zeros((len(beams), 2))
    pairs = [(grid[..., 1:], grid[..., :-1]), (grid[:, 1:], grid[:, :-1])]
    for axis, (ahead, behind) in enumerate(pairs[: min(array.rows, 2)]):
        steps = (ahead * behind.conj()).reshape(len(beams), -1)
        if np.any(np.abs(steps.sum(axis=1)) < _STEERED * np.abs(steps).sum(axis=1)):
            return None
        places[:, axis] = np.angle(steps.sum(axis=1))
    return places


def path_of_beams(array: Array, places: Reals) -> Path:
    """From `places_of_beams` in the order of time, in widths of a beam."""
    return Path(np.unwrap(places, axis=0) * (array.columns, array.rows) / (2 * np.pi))


def sound(values: NDArray[Any]) -> NDArray[Any]:
    """For a fit: at unit level, with zero for a reading that is missing, or is 20 dB above all."""
    sizes = np.nan_to_num(np.abs(values.astype(complex)), posinf=0)
    usual = np.quantile(sizes, 0.98, method="lower") or sizes.max() or 1
    return np.where((sizes > 0) & (sizes < 10 * usual), values, 0).astype(complex) / usual

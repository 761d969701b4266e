# SPDX-License-Identifier: GPL-3.0-or-later
"""A phase that drifts during a scan, from the points that were measured more than once.

The drift is a line with a bend or a random walk, each of unknown size. Its rivals are noise alone,
and a phase of its own for each pass over the points. The one with the most evidence is taken.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Reals
from nfba._estimation.measurement.path import Indices, Mended, Path, sound

_KNOTS = 48  # Two for each row of a usual scan
_MOST_TONES = 16  # frequencies that the fit looks at
# Priors, in radians over the whole scan: the line, and then as shares of it a smooth bend, as of a
# cable that warms up, and a walk, as of one that is flexed.
_LINES = (0.03, 0.1, 0.3, 1, 3, 10)
_SHAPES = ((0, 0), (0.3, 0), (3, 0), (0, 0.2), (0, 1))
# The noise of a phase, relative to the field's roughness from point to point. That holds the noise
# and more, so a larger one costs 10 nats.
_NOISES = 2.0 ** np.arange(-20, 21)
_NOISE_ALLOWED = 2
_NOISE_COSTS = 10.0 * (_NOISES > _NOISE_ALLOWED)
# In nats. Two passes in one order favour a drift over phases of their own by less than the second.
_DECISIVE, _LIKELIER = 6.0, 2.0
# In radians. Over a scan, the first may bias a precise angle, and the second plainly does. As an
# error at each point, the third leaves a gain of 0.84.
_NOTABLE, _PLAIN, _HARMFUL = 0.02, 0.1, 0.6
_MOST_TURNS = 3  # of phase, in a whole scan
# More are snapshots, and their fit would take more memory than their file.
_MOST_PASSES, _MOST_VISITS = 64, 2**16


class _Fit(NamedTuple):
    evidence: float
    mean: Reals  # of the terms' sizes
    covariance: Reals
    noise: float  # of a phase at unit power


class _Repeats:
    """The phases of the visits to repeated points, each from its own point's mean."""

    def __init__(self, points: Indices, values: NDArray[Any]) -> None:
        self.count, powers = len(points), np.sum(np.abs(values) ** 2, axis=1)
        seen = np.flatnonzero(powers > 0)
        seen = seen[np.bincount(points[seen], minlength=len(points))[points[seen]] > 1]
        self.visits = visits = seen[np.argsort(points[seen], kind="stable")]
        self._group = np.unique(points[visits], return_inverse=True)[1]
        self._weights, self.roughness = powers[visits], _roughness(points, values)
        again = np.diff(self._group) == 0
        self.freedom = int(again.sum())
        self.turn = np.arange(len(visits)) - np.searchsorted(self._group, self._group)
        if self.freedom:
            steps = np.sum(values[visits[1:]] * values[visits[:-1]].conj(), axis=1) * again
            moves = _unwrapped(steps, np.diff(visits) / self.count) * again
            self._phases = self._centred(np.r_[0, np.cumsum(moves)][:, None])[:, 0]

    def _centred(self, columns: Reals) -> Reals:
        starts, weights = np.flatnonzero(self.turn == 0), self._weights[:, None]
        means = np.add.reduceat(weights * columns, starts) / np.add.reduceat(weights, starts)
        return np.sqrt(weights) * (columns - means[self._group])

    def fits(self, terms: Reals, priors: list[Reals]) -> list[_Fit]:
        """Linear fits of the phases by terms (visits, K), for each prior's root (K, any)."""
        design, noises = self._centred(terms), self.roughness * _NOISES
        gram, moments, found = design.T @ design, design.T @ self._phases, []
        for root in priors:
            powers, axes = np.linalg.eigh(root.T @ gram @ root)
            axes, totals = root @ axes, np.maximum(powers, 0) + noises[:, None]
            parts = axes.T @ moments
            rest = np.maximum(self._phases @ self._phases - np.sum(parts**2 / totals, axis=1), 0)
            volume = self.freedom * np.log(noises) + np.log(totals / noises[:, None]).sum(axis=1)
            logs = -(rest / noises + volume) / 2 - _NOISE_COSTS
            best = int(logs.argmax())
            covariance = axes * (noises[best] / totals[best]) @ axes.T
            mean = axes @ (parts / totals[best])
            found.append(_Fit(float(np.logaddexp.reduce(logs)), mean, covariance, noises[best]))
        return found

    @property
    def power(self) -> float:
        return float(self._weights.mean())


def _unwrapped(steps: NDArray[Any], spans: Reals) -> Reals:
    """The phases of `steps`, each within half a turn of the least steady drift that suits all."""
    rates = 2 * np.pi * np.linspace(-_MOST_TURNS, _MOST_TURNS, 16 * _MOST_TURNS + 1)
    scores = np.array([np.sum(steps * np.exp(-1j * rate * spans)).real for rate in rates])
    rate = rates[np.argmax(scores - 0.005 * np.abs(steps).sum() * np.abs(rates))]
    return rate * spans + np.angle(steps * np.exp(-1j * rate * spans))


def _roughness(points: Indices, values: NDArray[Any]) -> float:
    """A bound on the noise of a phase at unit power, from second differences along the path."""
    h = values[np.sort(np.unique(points, return_index=True)[1])]
    twists = np.sum(h[1:-1] ** 2 * (h[:-2] * h[2:]).conj(), axis=1)
    phases = np.angle(twists * twists.sum().conj())
    # A second difference has six times the variance, and the median of a square is 0.455 of it.
    return max(float(np.median(phases**2 * np.sum(np.abs(h[1:-1]) ** 2, axis=1))) / 6 / 0.455, 1e-9)


def _ramps(times: Reals) -> Reals:
    """Shape (times, knots): how much of each rise has happened, at shares of the scan's time."""
    return np.clip(times[:, None] * _KNOTS - np.arange(_KNOTS), 0, 1)


@functools.cache
def _priors() -> list[Reals]:
    """Each turns independent normal numbers into the rises from knot to knot."""
    bent, walked = np.tri(_KNOTS) / _KNOTS**1.5, np.eye(_KNOTS) / _KNOTS**0.5
    even = np.full((_KNOTS, 1), 1 / _KNOTS)
    shapes = [np.c_[even, bend * (bent - bent.mean(0)) + walk * walked] for bend, walk in _SHAPES]
    return [line * shape for line in _LINES for shape in shapes]


def _fit_drift(repeats: _Repeats) -> tuple[_Fit, _Fit]:
    """No drift, and the mean over all kinds of it."""
    terms = _ramps(repeats.visits / (repeats.count - 1))
    still, *drifts = repeats.fits(terms, [0 * _priors()[0], *_priors()])
    logs, means, covariances, noises = map(np.array, zip(*drifts, strict=True))
    chances = np.exp(logs - (total := np.logaddexp.reduce(logs)))
    mean, covariance = chances @ means, np.tensordot(chances, covariances, 1)
    return still, _Fit(total - np.log(len(drifts)), mean, covariance, chances @ noises)


def _of_own_phases(own: _Fit, drift: _Fit) -> tuple[str, ...]:
    """A steady drift moves each pass in the same order by one phase, and so may hide in those."""
    step = abs(np.angle(np.exp(1j * (own.mean[1] - own.mean[0]))))
    told = (
        f"the phase moved by {np.degrees(step):.0f} degrees from one pass to the next: if that is "
        "a drift, it tilts the angle. Returns to one point during a pass would show it"
    )
    return (told,) * bool(drift.evidence > own.evidence - _DECISIVE and step > _PLAIN)


def _is_lost(repeats: _Repeats, fit: _Fit) -> bool:
    """Whether the phase jumps about the fit, or is not known between the repeated points."""
    spread = _ramps(np.linspace(0, 1, _KNOTS))
    spread -= spread.mean(axis=0)
    unknown = np.mean(np.sum(spread @ fit.covariance * spread, axis=1))
    jumps = fit.noise / repeats.power * (fit.noise > _NOISE_ALLOWED * repeats.roughness)
    return bool(max(unknown, jumps) > _HARMFUL**2)


def mend(path: Path, values: NDArray[Any]) -> Mended:
    """For channels (visits, frequencies), which share one drift."""
    mended, points = Mended(values), path.points
    if not 4 <= points.max() + 1 < len(points) <= _MOST_VISITS:
        return mended
    repeats = _Repeats(points, sound(values[:, :: -(-values.shape[1] // _MOST_TONES)]))
    passes = int(np.sum(np.bincount(repeats.turn) > 0.75 * (points.max() + 1)))
    if not repeats.freedom or passes > _MOST_PASSES:
        return mended
    still, drift = _fit_drift(repeats)
    drifting = drift.evidence > still.evidence + _DECISIVE
    lost = _is_lost(repeats, drift if drifting else still)
    if passes > 1:
        terms = (repeats.turn[:, None] == np.arange(passes)).astype(float)
        (own,) = repeats.fits(terms, [np.pi / 3**0.5 * np.eye(passes)])
        # Passes that no drift joins may be of different users, and are then aligned alone.
        if lost or drift.evidence < own.evidence + _LIKELIER:
            return Mended(values, 0, _of_own_phases(own, drift) * (drifting and not lost))
    knots = np.linspace(0, len(points) - 1, _KNOTS + 1)
    phases = np.interp(np.arange(len(points)), knots, np.r_[0, np.cumsum(drift.mean)])
    if drifting and np.ptp(phases) > _NOTABLE:
        turns = np.exp(-1j * (phases - phases.mean())).astype(values.dtype)
        size = f"{np.degrees(np.ptp(phases)):.0f} degrees"
        told = f"the repeated points show a drift of {size} in phase, which is taken out"
        mended = Mended(values * turns[:, None], _core.note_drift, (told,))
    told = "the phase drifts faster than the repeated points can follow: repeat one more often"
    return mended.then(Mended(mended.values, _core.note_unsteady, (told,))) if lost else mended

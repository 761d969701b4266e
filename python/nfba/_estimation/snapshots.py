# SPDX-License-Identifier: GPL-3.0-or-later
"""One measurement from several of the same user, each with its own unknown gain and phase."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._support import checks

# A second pattern with a tenth of the first one's power moves no beam, and more may.
_STEADY = 0.9
# Snapshots with nothing in common leave over half of the result as noise.
_CLEAR = 0.25
_SAMPLE = 256  # snapshots, from which the noise is judged
# The median of n powers errs by 1.44 / sqrt(n). This allows four times that.
_MEDIAN_ERRORS = 6.0


class Combined(NamedTuple):
    """What `combine_snapshots` returns."""

    values: NDArray[Any]  # at the level of one snapshot
    noise_power: float  # in one of the values; 0 if unknown
    agreement: float  # the share of the signal that all snapshots have in common

    @property
    def steady(self) -> bool:
        """False if the user moved, or the snapshots are of several users."""
        return self.agreement >= _STEADY

    @property
    def certain(self) -> bool:
        """Whether they are plainly one user's, with a phase. In strong noise, any are `steady`."""
        clear = self.noise_power < _CLEAR * np.mean(np.abs(self.values) ** 2)
        return self.steady and self.values.dtype.kind == "c" and bool(clear)


def combine_snapshots(snapshots: ArrayLike) -> Combined:
    """Joins sweeps, or per-element channels, of shape (snapshots, values).

    Complex snapshots give their principal component, and the noise that their differences show.
    Magnitudes give their root mean square. Snapshots that are zero or not finite are left out.
    """
    values = checks.numeric("snapshots", snapshots)
    if values.ndim != 2 or not values.size:
        raise ValueError(f"snapshots must have shape (snapshots, values), not {values.shape}")
    total = Sum()
    total.add(values)
    return total.result()


class Sum:
    """Takes snapshots a batch at a time, in memory that does not grow with their number."""

    def __init__(self) -> None:
        # Few rows with the covariance of all snapshots so far, and of their magnitudes.
        self._rows: Any = None
        self._sizes: Any = None
        self._first: Any = None
        self._count = 0

    def add(self, snapshots: NDArray[Any]) -> None:
        good = snapshots[np.isfinite(snapshots).all(axis=1) & snapshots.any(axis=1)]
        good = good.astype(np.result_type(good, float))
        if not self._count:
            self._rows, self._sizes, self._first = good[:0], good[:0].real, good[:0]
        self._count += len(good)
        self._first = np.concatenate([self._first, good[: _SAMPLE - len(self._first)]])
        self._rows, self._sizes = _fold(self._rows, good), _fold(self._sizes, np.abs(good))

    def result(self) -> Combined:
        rows, count, width = self._rows, self._count, self._rows.shape[1]
        if count < 2:
            return Combined(rows[0] if count else np.full(width, np.nan, rows.dtype), 0.0, 1.0)
        if rows.dtype.kind == "c" and (joined := _principal(rows, self._first, count)).steady:
            return joined
        alike = _principal(self._sizes, np.abs(self._first), count).agreement
        # Beams whose phase is unstable still show the user. Elements that are lit evenly do not.
        magnitudes = np.sqrt(np.sum(self._sizes**2, axis=0) / count)
        if rows.dtype.kind == "c" and (
            alike < _STEADY or np.median(magnitudes) > magnitudes.max() / 2
        ):
            return joined
        return Combined(magnitudes, 0.0, alike)


def _fold(rows: NDArray[Any], more: NDArray[Any]) -> NDArray[Any]:
    joined = np.concatenate([rows, more])
    return np.asarray(np.linalg.qr(joined, "r")) if len(joined) > 2 * joined.shape[1] else joined


def _principal(rows: NDArray[Any], sample: NDArray[Any], count: int) -> Combined:
    width = rows.shape[1]
    _, sizes, patterns = np.linalg.svd(rows, full_matrices=False)
    powers, freedom = sizes**2, (count - 1) * max(width - 1, 1)
    noise = float(powers[1:].sum()) / freedom
    # Other users fill few beams, or few bins of the elements' spectrum, so a median ignores them.
    levels = sample @ patterns[0].conj()
    kept = np.maximum(1 - np.abs(levels) ** 2 / powers[0], 1e-12)  # of each snapshot's noise
    rest = (sample - np.outer(levels, patterns[0])) / np.sqrt(kept)[:, None]
    if rest.dtype.kind == "c":
        tapered = np.fft.fft(rest * np.hanning(width + 2)[1:-1]) / math.sqrt(0.375 * (width + 1))
        floor = min(np.median(np.abs(v) ** 2) for v in (rest, tapered)) / math.log(2)
    else:  # The median of a square is 0.455 of its mean, and a strong value varies 2.3 times more.
        floor = np.median(rest**2) / 0.455 * 2.3
        # Several users spoil that, since their mean is in every rest. The weak beams are still
        # weak, and a magnitude varies by at most half of the noise.
        floor = min(floor, np.median(sample**2) / math.log(2) / 2)
    margin = 1 + _MEDIAN_ERRORS / math.sqrt(rest.size * (count - 1) / count)
    others = freedom * max(noise - margin * float(floor), 0)
    # They also raise few patterns. Noise alone reaches this power (Marchenko and Pastur).
    edge = (math.sqrt(count) + math.sqrt(width)) ** 2 * np.median(powers) / max(count, width)
    others = max(others, float(np.maximum(powers[1:] - 3 * edge, 0).sum()))
    # The power of a pattern that noise would raise to the strongest one's (Baik and Silverstein).
    excess = powers[0] - (count + width) * noise
    room = excess**2 - 4 * count * width * noise**2
    signal = (excess + math.sqrt(room)) / 2 if excess > 0 and room > 0 else 0.0
    overlap = max(signal**2 - count * width * noise**2, 0) / (
        signal * (signal + width * noise) or 1
    )
    return Combined(
        patterns[0] * math.sqrt(powers[0] / count),
        max(1 - overlap, 0) * float(powers[0]) / (count * width),
        float(powers[0] / (powers[0] + others)),
    )

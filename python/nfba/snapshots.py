# SPDX-License-Identifier: GPL-3.0-or-later
"""One measurement from several of the same user, each with its own unknown gain and phase."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import checks

# A second pattern with a tenth of the first one's power moves no beam, and more may.
_STEADY = 0.9


class Combined(NamedTuple):
    """What `combine_snapshots` returns."""

    values: NDArray[Any]  # at the level of one snapshot
    noise_power: float  # in one of the values; 0 if unknown
    agreement: float  # the share of the signal that all snapshots have in common

    @property
    def steady(self) -> bool:
        """False if the user moved, or the snapshots are of several users."""
        return self.agreement >= _STEADY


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
        self._rows: Any = None  # They have the covariance of all snapshots so far.
        self._sizes: Any = 0.0
        self._count = 0

    def add(self, snapshots: NDArray[Any]) -> None:
        good = snapshots[np.isfinite(snapshots).all(axis=1) & snapshots.any(axis=1)]
        good = good.astype(np.result_type(good, float))
        self._count += len(good)
        self._sizes = self._sizes + np.abs(good).sum(axis=0)
        self._rows = good if self._rows is None else np.concatenate([self._rows, good])
        if len(self._rows) > 2 * self._rows.shape[1]:
            self._rows = np.linalg.qr(self._rows, "r")

    def result(self) -> Combined:
        rows, count, width = self._rows, self._count, self._rows.shape[1]
        if count < 2:
            return Combined(rows[0] if count else np.full(width, np.nan, rows.dtype), 0.0, 1.0)
        magnitudes = np.sqrt(np.sum(np.abs(rows) ** 2, axis=0) / count)
        # Noise alone has magnitudes that agree to pi / 4, so only the strong values have a say.
        strong = magnitudes >= magnitudes.max() / 2
        alike = np.sum((self._sizes / count)[strong] ** 2) / np.sum(magnitudes[strong] ** 2)
        if rows.dtype.kind != "c":
            quiet = np.median(magnitudes) > magnitudes.max() / 2
            return Combined(magnitudes, 0.0, 1.0 if quiet else float(alike))
        joined = _principal(rows, count)
        if not joined.steady and alike >= _STEADY:  # The phase changes within each sweep.
            return Combined(magnitudes, 0.0, float(alike))
        return joined


def _principal(rows: NDArray[Any], count: int) -> Combined:
    width = rows.shape[1]
    _, sizes, patterns = np.linalg.svd(rows, full_matrices=False)
    powers = sizes[: min(count, width)] ** 2
    noise = float(powers[1:].sum()) / ((count - 1) * (width - 1))
    # Noise alone reaches this power (Marchenko and Pastur). The margin is for small matrices.
    edge = (math.sqrt(count) + math.sqrt(width)) ** 2
    floor = min(noise, float(np.median(powers)) / max(count, width))
    if len(powers) < 4:  # Too few for a median, but a user fills few bins of a spectrum or beams.
        rest = rows - np.outer(rows @ patterns[0].conj(), patterns[0])
        typical = min(np.median(np.abs(v) ** 2) for v in (rest, np.fft.fft(rest, norm="ortho")))
        floor = min(floor, typical / math.log(2) * count / (count - 1))
    others = float(np.maximum(powers[1:] - 2 * edge * floor, 0).sum())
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

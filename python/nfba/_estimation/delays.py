# SPDX-License-Identifier: GPL-3.0-or-later
"""From values over frequency to delays, as a network analyser's time-domain view does."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays.array import Reals

_OVERSAMPLING = 8  # A peak between two delays then loses under 0.1 dB.
_UNEVEN_BINS = 16  # For each usual step. Rounding to them turns a phase by under 0.2 rad.
_MOST_STEPS = 2**14
_CHUNK = 2**21


class Delays:
    """The delays that a set of frequencies can tell apart.

    Args:
        offsets: The frequencies in Hz, less the one to which gates refer their phase.

    Attributes:
        resolution: In seconds: one over the bandwidth.
        period: Delays that differ by this look alike.
    """

    def __init__(self, offsets: Reals) -> None:
        self.offsets, self.count = offsets, len(offsets)
        distinct = np.unique(offsets)
        span = float(np.ptp(distinct))
        steps = min(round(span / np.median(np.diff(distinct))), _MOST_STEPS)
        places = (offsets - distinct[0]) / span * steps
        fine = 1 if np.abs(places - np.rint(places)).max() < 0.02 else _UNEVEN_BINS
        self._bins = np.rint(places * fine).astype(int)
        self._points = _OVERSAMPLING * 2 ** math.ceil(math.log2(steps + 1))
        self._length = self._points * fine
        self.period = steps / span
        self.resolution = self.period / (steps + 1)
        self._taper = np.sin(np.pi * (places + 1) / (steps + 2)) ** 2

    def _spectra(self, rows: NDArray[Any]) -> NDArray[Any]:
        padded = np.zeros((len(rows), self._length), complex)
        np.add.at(padded.T, self._bins, rows.T)
        return np.fft.ifft(padded, norm="forward")[:, : self._points] / self.count

    def profile(self, rows: NDArray[Any]) -> Reals:
        """The power at each delay of one period, summed over rows of shape (rows, frequencies)."""
        parts = np.array_split(rows, min(1 + len(rows) * self._length // _CHUNK, len(rows)))
        return np.sum([np.sum(np.abs(self._spectra(part)) ** 2, axis=0) for part in parts], axis=0)

    def peaks(self, profile: Reals, most: int, least_share: float = 0.0) -> Reals:
        """The delays of a profile's peaks, strongest first."""
        tops = np.flatnonzero((profile >= np.roll(profile, 1)) & (profile >= np.roll(profile, -1)))
        tops = tops[np.argsort(-profile[tops])][:most]
        return tops[profile[tops] >= least_share * profile.max()] * (self.period / self._points)

    def nearest_peak(self, rows: NDArray[Any], delay: float) -> float:
        """Of the rows' sum."""
        peaks = self.peaks(self.profile(rows.mean(0)[None]), self._points)
        return min(peaks, key=lambda peak: abs(self.difference(peak, delay)))

    def difference(self, first: float, second: float) -> float:
        """first - second, within half a period."""
        return (first - second + self.period / 2) % self.period - self.period / 2

    def gate(self, delay: float) -> NDArray[Any]:
        """Weights over frequency that pass this delay unchanged."""
        return np.exp(2j * np.pi * self.offsets * delay) / self.count

    def smoother(self, rows: NDArray[Any], noise_power: float, at: int) -> NDArray[Any]:
        """Weights that give the value at frequency `at` without the delays that hold only noise."""
        if self._length > self._points:  # Uneven steps would mix the delays.
            return np.eye(1, self.count, at)[0]
        floor = len(rows) * noise_power / self.count
        kept = np.maximum(1 - floor / np.maximum(self.profile(rows), 1e-300), 0)  # Wiener's share
        return np.fft.ifft(kept)[self._bins - self._bins[at]]

    def noise_power(self, channels: NDArray[Any]) -> float:
        """In one value of (N, frequencies). Paths fill few cells of direction and delay."""
        order = np.argsort(self.offsets)
        taper = np.outer(np.hanning(len(channels) + 2)[1:-1], self._taper[order])
        cells = np.abs(np.fft.fft2(channels[:, order] * taper)) ** 2 / np.sum(taper**2)
        return float(np.median(cells)) / math.log(2)

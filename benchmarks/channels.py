# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels that no few point sources describe, for the benchmarks and the tests."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import nfba
from nfba import simulate

Values = NDArray[Any]
Change = Callable[[np.random.Generator, Values], Values]


def turned(rng: np.random.Generator, values: Values) -> Values:
    """Each value at a random phase."""
    return values * np.exp(2j * np.pi * rng.random(values.shape))


def phase_errors(rng: np.random.Generator, h: Values) -> Values:
    return h * np.exp(1j * rng.standard_normal(h.shape))


def diffuse(rng: np.random.Generator, h: Values) -> Values:
    """Scatter that is as strong as the path."""
    return h + simulate.noise(rng, h.shape, 1) * np.abs(h)


def tiles(rng: np.random.Generator, h: Values, count: int = 8) -> Values:
    phases = turned(rng, np.ones((len(h), count)))
    return h * phases[:, np.arange(h.shape[1]) * count // h.shape[1]]


def blocked(rng: np.random.Generator, h: Values) -> Values:
    """From a third to two thirds of the array, at one end."""
    edge = rng.uniform(1 / 3, 2 / 3, (len(h), 1)) * h.shape[1]
    return h * ((np.arange(h.shape[1]) < edge) == (rng.random(edge.shape) < 0.5))


def outlier(rng: np.random.Generator, y: Values) -> Values:
    """One measurement 10 dB above the peak."""
    spoilt = y.copy()
    where = np.arange(len(y)), rng.integers(y.shape[1], size=len(y))
    spoilt[where] = turned(rng, np.abs(y).max(axis=1) * 10**0.5)
    return spoilt


def static_term(rng: np.random.Generator, y: Values) -> Values:
    """Five deviations of the paper's noise."""
    return y + turned(rng, np.full((len(y), 1), 5 * nfba.Link().noise_power ** 0.5))


def horn_scans(folder: Path) -> Iterator[tuple[float, float, Values]]:
    """(frequency, spacing, scans of shape (distances, rows, columns)) of the measured horns."""
    for band in ("k", "ka"):
        data = np.load(folder / f"horn_planar_{band}.npz")
        side = round(len(data["element_xyz"]) ** 0.5)
        spacing = float(np.ptp(data["element_xyz"][:, 0])) / (side - 1)
        for frequency, h in zip(data["frequencies"], data["h"].swapaxes(0, 1), strict=True):
            yield float(frequency), spacing, h.reshape(-1, side, side)


def horn_cuts(folder: Path) -> Iterator[tuple[nfba.Array, Values]]:
    """The middle row and column of each scan, with unit norm."""
    for frequency, spacing, scans in horn_scans(folder):
        side = scans.shape[1]
        h = np.concatenate([scans[:, side // 2], scans[:, :, side // 2]])
        yield nfba.Array(side, frequency, spacing), h / np.linalg.norm(h, axis=1, keepdims=True)

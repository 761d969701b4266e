# SPDX-License-Identifier: GPL-3.0-or-later
"""What several frequencies gain in a scan of a simulated room. Prints Markdown."""

import itertools
from typing import Any, NamedTuple

import numpy as np

import nfba
from nfba import simulate
from timing import print_table

# A probe moves 0.34 m along x, 1.2 m above the floor, with its back to a wall.
ARRAY = nfba.Array(64, 28e9)
WALLS = ((-1.5, 2.0), (-1.2, 1.3), (-0.3, 4.0))  # in x, y and z
REFLECTION = -0.6  # of the amplitude, at each
CABLE_SECONDS = 23e-9
USERS = 200


def images(point: Any) -> list[tuple[Any, float]]:
    """The source and its mirror images in up to two walls, each with its amplitude."""
    axes = [
        [(at, 0), *((2 * wall - at, 1) for wall in walls)]
        for at, walls in zip(point, WALLS, strict=True)
    ]
    found = [np.transpose(choice) for choice in itertools.product(*axes)]
    return [(place, REFLECTION ** turns.sum()) for place, turns in found if turns.sum() <= 2]


def scan(point: Any, frequencies: Any, direct: float = 1.0) -> Any:
    """Shape (N, frequencies). The direct path has amplitude `direct`, and 1 if nothing dims it."""
    channel = np.zeros((ARRAY.elements, len(frequencies)), complex)
    for index, (place, amplitude) in enumerate(images(point)):
        metres = np.linalg.norm(place - ARRAY.xyz, axis=1)[:, None]
        turns = (metres / ARRAY.speed + CABLE_SECONDS) * frequencies
        size = (amplitude if index else direct) * np.linalg.norm(point) / metres
        channel += size * np.exp(-2j * np.pi * turns)
    return channel


class Found(NamedTuple):
    """A value for each user."""

    miss_deg: Any
    miss_m: Any
    gain: Any
    confidence: Any


def measure(
    rng: np.random.Generator, bandwidth: float, direct: float, users: int = USERS, count: int = 101
) -> Found:
    """For one frequency or a band, with 10 dB of SNR in each value of an undimmed direct path."""
    angles, ranges = rng.uniform(-30, 30, users), rng.uniform(0.8, 2.8, users)
    sines = np.sin(np.radians(angles))
    points = ranges[:, None] * np.column_stack([sines, 0 * sines, np.sqrt(1 - sines**2)])
    frequencies = ARRAY.frequency + bandwidth * np.linspace(-0.5, 0.5, count)
    truth = np.array([scan(point, frequencies, direct) for point in points])
    measured = truth + simulate.noise(rng, truth.shape, 0.1)
    if bandwidth:
        result = nfba.BandAligner(ARRAY, frequencies, ranges=(0.5, 10)).align(measured)
    else:  # As many readings, so that only the band makes the difference.
        sweeps = measured.mean(axis=2) @ ARRAY.dft_codebook().conj().T
        result = nfba.Aligner(ARRAY, ranges=(0.5, 10)).align(sweeps, 0.1 / count)
    return Found(
        np.abs(result.angle_deg - angles),
        np.linalg.norm(result.position_m - points, axis=1),
        nfba.gain(result.weights, truth[..., count // 2]),
        result.confidence,
    )


def main() -> None:
    rows = []
    for (name, direct), bandwidth in itertools.product(
        (("Clear", 1.0), ("10 dB down", 10**-0.5)), (0, 0.2e9, 1e9, 4e9)
    ):
        band = f"{bandwidth / 1e9:g} GHz" if bandwidth else "One frequency"
        found = measure(np.random.default_rng(16), bandwidth, direct)
        values = [np.median(found.miss_deg), *np.quantile(found.miss_m, (0.5, 0.9))]
        values += [found.gain.mean(), found.confidence.mean()]
        rows.append([name, band, *(f"{value:.3f}" for value in values)])
    errors = ("Angle, median (deg)", "Position, median (m)", "Position, 90 % (m)")
    print_table(["Direct path", "Band", *errors, "Gain", "Confidence"], rows)


if __name__ == "__main__":
    main()

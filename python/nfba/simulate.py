# SPDX-License-Identifier: GPL-3.0-or-later
"""Random users and their noisy sweeps, for training, evaluation and examples."""

import numpy as np
from numpy.typing import ArrayLike

from nfba._arrays.array import Array, Complexes, Link, Reals
from nfba._estimation.settings import PAPER_RANGES, PAPER_SECTOR_DEG, default_ranges


def draw_users(
    rng: np.random.Generator,
    count: int,
    ranges: tuple[float, float] = PAPER_RANGES,
    sector_deg: tuple[float, float] = PAPER_SECTOR_DEG,
) -> tuple[Reals, Reals]:
    """(theta, range_m) of users uniform in angle and in range, as in the paper."""
    theta = np.sin(np.radians(rng.uniform(*sector_deg, count)))
    return theta, rng.uniform(*ranges, count)


def draw_points(
    rng: np.random.Generator,
    count: int,
    ranges: tuple[float, float],
    sector_deg: tuple[float, float],
    elevation_deg: tuple[float, float] | None,
) -> tuple[Reals, Reals, Reals]:
    """(theta, range_m, theta_y): as `draw_users`, and uniform in elevation unless that is None."""
    theta, range_m = draw_users(rng, count, ranges, sector_deg)
    if elevation_deg is None:
        return theta, range_m, np.zeros(count)
    # Two large angles together point nowhere, so each user's elevations end where its angle does.
    room = 90 - np.abs(np.degrees(np.arcsin(theta)))
    low, high = (np.clip(bound, -room, room) for bound in elevation_deg)
    return theta, range_m, np.sin(np.radians(rng.uniform(low, high)))


def usual_region(array: Array) -> tuple[tuple[float, float], tuple[float, float] | None]:
    """(ranges, elevation_deg) of simulated users: the paper's for a line, else the near field."""
    if not array.sees_elevation:
        return PAPER_RANGES, None
    farthest = max(array.rayleigh_distance / 5, 4 * array.aperture)
    return (1.3 * array.aperture, farthest), (-30.0, 30.0)


def near_ranges(array: Array) -> tuple[float, float]:
    """Ranges that are mostly in this array's near field; for the paper's array, the paper's."""
    if array.sees_elevation:
        return usual_region(array)[0]
    nearest, farthest = np.multiply(
        PAPER_RANGES, array.rayleigh_distance / Array().rayleigh_distance
    )
    nearest = max(nearest, array.aperture, default_ranges(array)[0])
    return float(nearest), float(max(farthest, 2 * nearest))


def near_link(array: Array) -> Link:
    """The power at which the farthest of those users is heard as well as the paper's at 10 dBm."""
    paper, ours = (
        np.linalg.norm(each.channel(0, near_ranges(each)[1])) for each in (Array(), array)
    )
    return Link(round(10 + 20 * float(np.log10(paper / ours))))


def noise(rng: np.random.Generator, shape: tuple[int, ...], power: float) -> Complexes:
    """Circular Gaussian noise of the given mean power."""
    parts = rng.standard_normal((*shape, 2), dtype=np.float32)
    parts *= np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)[..., 0]


def measure(
    rng: np.random.Generator, channel: ArrayLike, beams: ArrayLike, link: Link
) -> Complexes:
    """y = sqrt(P) w^H h + noise, for channels (..., N) and beams (K, N); shape (..., K)."""
    y: Complexes = np.asarray(channel, np.complex64) @ np.asarray(beams, np.complex64).conj().T
    y *= np.float32(np.sqrt(link.tx_power))
    y += noise(rng, y.shape, link.noise_power)
    return y

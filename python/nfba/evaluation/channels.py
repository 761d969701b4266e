# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator's truth for one block of trials. Methods reach it only through a Sounder."""

import enum
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import simulate
from nfba._arrays.array import Array, Complexes, Reals
from nfba.evaluation.scenario import Scenario


class Stream(enum.IntEnum):
    """Each use of randomness has its own stream, so that none shifts another."""

    USERS, PATHS, ELEMENTS, NOISE, SINGLE_NOISE, PHASE_NOISE, METHOD = range(7)


def block_size(scenario: Scenario) -> int:
    """Trials in a block: 250, or fewer where their polar sweeps would take much memory."""
    return max(10, min(250, 2**21 // (scenario.array.elements * scenario.rings)))


def as_applied(array: Array, beams: NDArray[Any]) -> Complexes:
    """Beams (..., N) at unit norm, with their phases as the phase shifters set them."""
    if beams.dtype != np.complex64:  # Scale first: the values may lie outside float32's range.
        peak = np.abs(beams).max(axis=-1, keepdims=True)
        beams = (beams / np.where(peak > 0, peak, 1)).astype(np.complex64)
    parts = np.ascontiguousarray(beams).view(np.float32)
    norm = np.sqrt(np.einsum("...n,...n->...", parts, parts, dtype=float))[..., None]
    beams = beams * (1 / np.where(norm > 1e-35, norm, np.inf)).astype(np.float32)
    if array.phase_bits:
        beams = np.abs(beams) * math.sqrt(array.elements) * array.quantise(beams)
    return beams.astype(np.complex64, copy=False)


class Channels:
    """The first `count` users of a block, which depend only on the seed and the block's index."""

    def __init__(self, scenario: Scenario, seed: int, block: int, count: int) -> None:
        self.scenario, self.count = scenario, count
        self._key = (seed, block)
        self._responses: dict[int, tuple[NDArray[Any], Complexes]] = {}
        self._noise: dict[tuple[int, int], Complexes] = {}
        size = block_size(scenario)
        if (users := scenario.users) is None:
            theta, range_m, theta_y = self._draw(self.rng(Stream.USERS), size)
            h = scenario.array.channel(theta, range_m, theta_y)
        else:
            rows = np.arange(block * size, (block + 1) * size) % len(users.h)
            h = users.h[rows]
            theta, range_m, theta_y = (
                np.full(size, np.nan) if known is None else known[rows]
                for known in (users.theta, users.range_m, None)
            )
        self.h, self.theta, self.range_m = self._impair(h)[:count], theta[:count], range_m[:count]
        self.theta_y = theta_y[:count]

    def rng(self, stream: Stream, index: int = 0) -> np.random.Generator:
        return np.random.default_rng([*self._key, stream, index])

    def response(self, beams: NDArray[Any]) -> Complexes:
        """w^H h, shape (users, K). Kept for read-only beams, which every power sweeps again."""
        if id(beams) in self._responses:
            return self._responses[id(beams)][1]
        if not np.isfinite(beams).all():
            raise ValueError("beams must be finite")
        applied = as_applied(self.scenario.array, beams)
        if beams.ndim == 3:
            return np.einsum("ukn,un->uk", applied.conj(), self.h)
        response = (self.h.conj() @ applied.T).conj()
        if not beams.flags.writeable and len(self._responses) < 16:
            self._responses[id(beams)] = beams, response  # Holding the beams keeps their id unique.
        return response

    def noise(self, call: int, pilots: int) -> Complexes:
        """Unit noise (users, pilots) of a method's `call`-th measurement; the same for all."""
        if (noise := self._noise.get((call, pilots))) is None:
            noise = simulate.noise(self.rng(Stream.NOISE, call), (self.count, pilots), 1)
            if len(self._noise) < 16:
                self._noise[call, pilots] = noise
        return noise

    def _draw(self, rng: np.random.Generator, count: int) -> tuple[Reals, Reals, Reals]:
        where = self.scenario
        return simulate.draw_points(rng, count, where.ranges, where.sector_deg, where.elevation_deg)

    def _impair(self, h: Complexes) -> Complexes:
        faults = self.scenario.impairments
        norm, rng = np.linalg.norm(h, axis=1, keepdims=True), self.rng(Stream.PATHS)
        for _ in range(faults.extra_paths):
            fading = simulate.noise(rng, norm.shape, 10 ** (faults.extra_path_db / 10))
            h = h + norm * fading * self.scenario.array.steering(*self._draw(rng, len(h)))
        if faults.element_phase_deg or faults.element_gain_db:
            phase, level = self.rng(Stream.ELEMENTS).standard_normal((2, *h.shape))
            h = h * np.exp(1j * np.radians(faults.element_phase_deg) * phase)
            h = h * 10 ** (faults.element_gain_db * level / 20)
        return h.astype(np.complex64, copy=False)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The one interface between a method and the simulated users."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import simulate
from nfba._arrays.array import Complexes, Link
from nfba._support import checks
from nfba.evaluation.channels import Channels, Stream, as_applied

HYBRID_RF_CHAINS = 16


class Answer(NamedTuple):
    """A method's beams (users, N), at any scale, and its position estimates (users,) if any."""

    weights: Any
    theta: Any = None
    range_m: Any = None


class Sounder:
    """Measures a batch of users through a method's beams, and counts the pilots.

    Attributes:
        array, ranges, sector_deg, elevation_deg: The scenario's.
        link: The levels that the base station believes.
        users: How many users the batch holds.
        rng: For a method that needs repeatable randomness.
    """

    def __init__(self, channels: Channels, tx_power_dbm: float) -> None:
        scenario = channels.scenario
        self.array, self.users = scenario.array, channels.count
        self.ranges, self.sector_deg = scenario.ranges, scenario.sector_deg
        self.elevation_deg = scenario.elevation_deg
        self.link = Link(tx_power_dbm - scenario.impairments.level_error_db, scenario.noise_dbm)
        self.rng = channels.rng(Stream.METHOD)
        self._channels = channels
        self._amplitude = np.float32(10 ** (tx_power_dbm / 20))
        self._noise_amplitude = np.float32(10 ** (scenario.noise_dbm / 20))
        self._single_noise = channels.rng(Stream.SINGLE_NOISE)
        self._phase_noise = channels.rng(Stream.PHASE_NOISE)
        self._calls = 0
        self._phase = np.zeros(self.users)
        self._pilots = np.zeros(self.users, int)
        self._hybrid_slots = np.zeros(self.users, int)

    @property
    def pilots(self) -> NDArray[np.int64]:
        """Spent so far on each user."""
        return self._pilots.copy()

    @property
    def hybrid_slots(self) -> NDArray[np.int64]:
        """The pilot slots that 16 RF chains would have needed, each `measure` rounded up."""
        return self._hybrid_slots.copy()

    def measure(self, beams: ArrayLike, user: int | None = None) -> Complexes:
        """y = sqrt(P) w^H h + noise, at one pilot a beam. Beams are scaled to unit norm.

        Beams (K, N) for all users, or (users, K, N) for each, give y of shape (users, K).
        With `user`, beams (K, N) measure that user alone, and give shape (K,).
        """
        rows = checks.numeric("beams", beams)
        elements = self.array.elements
        leading = ((),) if user is not None else ((), (self.users,))
        if rows.ndim < 2 or rows.shape[:-2] not in leading or rows.shape[-1] != elements:
            each = "" if user is not None else f" or ({self.users}, K, {elements})"
            raise ValueError(f"beams must have shape (K, {elements}){each}, not {rows.shape}")
        count = rows.shape[-2]
        if user is None:
            who = slice(None)
            clean = self._channels.response(rows)
            noise = self._channels.noise(self._calls, count)
            self._calls += 1
        else:
            user = checks.integer("user", user, 0, self.users - 1)
            who = slice(user, user + 1)
            if not np.isfinite(rows).all():
                raise ValueError("beams must be finite")
            clean = self._channels.h[who] @ as_applied(self.array, rows).conj().T
            noise = simulate.noise(self._single_noise, clean.shape, 1)
        self._pilots[who] += count
        self._hybrid_slots[who] += -(-count // HYBRID_RF_CHAINS)
        y = self._drift(clean, who) * self._amplitude
        y += noise * self._noise_amplitude
        return y if user is None else y[0]

    def _drift(self, clean: Complexes, who: slice) -> Complexes:
        faults = self._channels.scenario.impairments
        if not (faults.carrier_offset_rad or faults.phase_noise_rad) or not clean.size:
            return clean
        steps = np.full(clean.shape, faults.carrier_offset_rad)
        if faults.phase_noise_rad:
            steps += self._phase_noise.normal(0, faults.phase_noise_rad, clean.shape)
        phase = self._phase[who, None] + np.cumsum(steps, axis=1)
        self._phase[who] = phase[:, -1]
        return clean * np.exp(1j * phase).astype(np.complex64)

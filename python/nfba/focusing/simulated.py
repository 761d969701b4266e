# SPDX-License-Identifier: GPL-3.0-or-later
"""A surface or an array in software, with its power meter."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays.array import Array
from nfba._arrays.surface import Surface
from nfba._support import checks


def usual_feed(array: Array) -> tuple[float, ...]:
    """1.2 apertures from the centre, 25 degrees to one side and a little below."""
    return tuple(array.centre + 1.2 * array.aperture * np.array([-0.42, -0.14, 0.9]))


class Simulated:
    """Serves as both the surface and the meter of a search.

    Each element's direct path has amplitude 1. `static` and `noise` are in units of sqrt(N), the
    rms amplitude that a random pattern reflects.

    Args:
        target: A `Surface`, or an `Array`, which has no feed and no static path.
        user: (x, y, z) in metres.
        feed: The true feed; the surface's own by default, or else `usual_feed`.
        scatter_db: The power of diffuse scatter over that of the direct path; None for none.
        static: The amplitude of the path that passes the surface by.
        noise: The rms amplitude of the noise in one reading.
        step_db: The meter rounds to steps of this size.
        drift_db: The level changes by this much in 100 readings.
    """

    def __init__(
        self,
        target: Surface | Array,
        user: ArrayLike,
        feed: ArrayLike | None = None,
        scatter_db: float | None = None,
        static: float = 2.0,
        noise: float = 0.1,
        step_db: float = 0.0,
        drift_db: float = 0.0,
        seed: int | np.random.Generator = 0,
    ) -> None:
        self.surface = target if isinstance(target, Surface) else None
        self.array = (
            self.surface.array if self.surface else checks.instance("target", target, Array)
        )
        self._rng = np.random.default_rng(seed)
        elements = self.array.elements
        self._noise = checks.real("noise", noise, 0) * np.sqrt(elements)
        self._step_db = checks.real("step_db", step_db, 0)
        self._drift_db = checks.real("drift_db", drift_db, -10, 10)
        self._feed = np.ones(elements, complex)
        self.static = 0j
        if self.surface:
            known = self.surface.feed or usual_feed(self.array)
            self._feed = self._wave("feed", known if feed is None else feed)
            turn = np.exp(2j * np.pi * self._rng.random())
            self.static = checks.real("static", static, 0) * np.sqrt(elements) * turn
        level = -np.inf if scatter_db is None else checks.real("scatter_db", scatter_db, -300, 60)
        self._scatter = self._gaussian(elements) * 10 ** (level / 20)
        self.move(user)
        self._setting: NDArray[Any] = np.zeros(elements, int)
        self._readings = 0

    def __str__(self) -> str:
        return "simulated"

    def move(self, user: ArrayLike) -> None:
        """Put the user at another point."""
        self.channel = self._feed * (self._wave("user", user) + self._scatter)

    def set(self, setting: ArrayLike) -> None:
        self._setting = np.array(setting)

    def read(self) -> float:
        return float(self.powers(self._setting[None])[0])

    def powers(self, settings: ArrayLike) -> NDArray[np.float64]:
        """Read settings of shape (K, N), one after another."""
        fields = self._fields(settings)
        times = self._readings + np.arange(len(fields))
        self._readings += len(fields)
        powers = np.abs(fields + self._noise * self._gaussian(len(fields))) ** 2
        powers *= 10 ** (self._drift_db * times / 1000)
        if self._step_db:
            steps = np.round(10 * np.log10(powers + 1e-300) / self._step_db)
            return 10 ** (steps * self._step_db / 10)
        return powers

    @property
    def best_power(self) -> float:
        """What the best setting reads, without noise."""
        if self.surface:
            best = self.surface.best_pattern(self.channel, self.static)
            return float(np.abs(self._fields(best)) ** 2)
        turns = np.exp(2j * np.pi * np.arange(128) / 256)[:, None]
        return float(np.abs(self._fields(self.array.quantise(self.channel * turns))).max() ** 2)

    def share(self, settings: ArrayLike) -> Any:
        """The true power of settings (..., N), over `best_power`."""
        return np.abs(self._fields(settings)) ** 2 / self.best_power

    def _fields(self, settings: ArrayLike) -> Any:
        if self.surface:
            return self.static + self.surface.factors(settings) @ self.channel
        return np.conj(settings) @ self.channel * np.sqrt(self.array.elements)

    def _wave(self, name: str, point: ArrayLike) -> NDArray[Any]:
        if checks.numeric(name, point).shape != (3,):
            raise ValueError(f"{name} must be (x, y, z) in metres, not {point!r}")
        wave = self.array.channel_at(point).astype(complex)
        return wave / np.abs(wave)

    def _gaussian(self, count: int) -> NDArray[Any]:
        return self._rng.normal(scale=np.sqrt(0.5), size=(count, 2)) @ [1, 1j]

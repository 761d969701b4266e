# SPDX-License-Identifier: GPL-3.0-or-later
"""Focusing from readings of power alone."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core
from nfba._arrays.array import Array
from nfba._arrays.surface import Surface
from nfba._estimation.result import Result, from_native
from nfba._estimation.settings import PAPER_SECTOR_DEG, Settings
from nfba._support import checks


class Search:
    """Focuses a surface or a phased array, from a power meter's readings and with no sweep.

        while (settings := search.ask()) is not None:
            search.tell([read(setting) for setting in settings])

    Args:
        target: A `Surface`, whose settings are state indices, or an `Array`, whose settings are
            unit-norm beams w that read |w^H h|^2.
        budget: The most readings to take. A search ends at 4096 in any case.
        ranges, sector_deg, elevation_deg, box: Where the user is expected, as for `Aligner`.
        tolerance: The search stops early once it expects to be within this share of the best
            pattern's power. With 0 it spends the whole budget.
        seed: The same seed and readings give the same settings.

    It can be pickled at any point. The copy is told the same readings again, which takes as long
    as it did the first time.
    """

    def __init__(
        self,
        target: Surface | Array,
        budget: int = 256,
        ranges: tuple[float, float] | None = None,
        sector_deg: tuple[float, float] = PAPER_SECTOR_DEG,
        elevation_deg: tuple[float, float] | None = None,
        *,
        box: ArrayLike | None = None,
        tolerance: float = 0.005,
        seed: int = 0,
    ) -> None:
        if not isinstance(target, Surface | Array):
            raise ValueError(f"target must be an nfba.Surface or an nfba.Array, not {target!r}")
        self.target = target
        self.surface = target if isinstance(target, Surface) else None
        self.array = target.array if isinstance(target, Surface) else target
        self.budget = min(checks.integer("budget", budget, 1), _core.max_readings)
        self.tolerance = checks.real("tolerance", tolerance)
        self.seed = checks.integer("seed", seed, 0, 2**32 - 1)
        self.settings = Settings(
            self.array, ranges=ranges, sector_deg=sector_deg, elevation_deg=elevation_deg, box=box
        )
        self._asked: NDArray[Any] | None = None
        # For each `tell`: whether an `ask` came before it, the patterns and their powers.
        self._told: list[tuple[bool, NDArray[Any], list[float]]] = []
        self._build()

    def _build(self) -> None:
        region = self.settings.native_region()
        self._native = _core.Search(
            self.target.native, _core.SearchSettings(self.budget, region, self.tolerance, self.seed)
        )
        for asked, patterns, powers in self._told:
            if asked:
                self._native.ask()
            self._native.tell(patterns, powers)
        if self._asked is not None:
            self._native.ask()

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name != "_native"}
        return state | {"_told": list(self._told)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build()

    def ask(self) -> NDArray[Any] | None:
        """The settings to read next, shape (K, N), or None once the search is over.

        They stay the same until `tell`.
        """
        if self._asked is None:
            self._asked = self._native.ask()
        if not len(self._asked):
            return None
        return self.surface.nearest(self._asked) if self.surface else self._asked.copy()

    def tell(self, powers: ArrayLike, settings: ArrayLike | None = None) -> None:
        """Give one linear power for each setting, at any scale; NaN or None for a missing one.

        Args:
            settings: What was read, in the order of time, if not all that `ask` gave.
        """
        if isinstance(powers, list | tuple):
            powers = [np.nan if power is None else power for power in powers]
        values = checks.numeric("powers", powers)
        if values.dtype.kind == "c":
            raise ValueError("powers must be real: give abs(y) ** 2 for complex measurements")
        patterns = self._asked if settings is None else self._patterns(settings)
        if patterns is None or (settings is None and not len(patterns)):
            raise ValueError("tell must follow an ask that gave settings")
        if values.shape != (len(patterns),):
            raise ValueError(f"powers must have shape ({len(patterns)},), not {values.shape}")
        self._native.tell(patterns, values.tolist())
        self._told.append((self._asked is not None, patterns, values.tolist()))
        self._asked = None

    @property
    def result(self) -> Result:
        """The best setting that was read so far, and what is known of the user.

        For a surface, `states` is the pattern, and `confidence` the share of the best pattern's
        amplitude that it is expected to give. The position is NaN until a path is found, and with
        an unknown feed.
        """
        result = from_native(self._native.result()[0], True, self.settings.in_space)
        if not self.surface:
            return result
        factors = result.weights
        weights = factors.conj() / (np.linalg.norm(factors) or 1)
        return dataclasses.replace(result, weights=weights, states=self.surface.nearest(factors))

    @property
    def power(self) -> float:
        """What the result's setting read, without outliers; NaN before any reading."""
        return self._native.result()[1]

    @property
    def readings(self) -> int:
        """How many were told, missing ones included."""
        return self._native.result()[2]

    def _patterns(self, settings: ArrayLike) -> NDArray[Any]:
        values = checks.numeric("settings", settings)
        if values.ndim != 2 or values.shape[1] != self.array.elements:
            raise ValueError(
                f"settings must have shape (K, {self.array.elements}), not {values.shape}"
            )
        return self.surface.factors(values) if self.surface else values.astype(np.complex64)

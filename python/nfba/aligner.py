# SPDX-License-Identifier: GPL-3.0-or-later
"""From a sweep to a position and a focused beam."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core, checks
from nfba.array import Array, Complexes, Link
from nfba.files import PathLike
from nfba.result import Result, from_native
from nfba.settings import PAPER_SECTOR_DEG, Settings, native_codebook


class Aligner:
    """Estimates a user's angle and range from a beam sweep, and focuses on that point.

    Args:
        array: The antenna array.
        method: One of `nfba.METHODS`; docs/methods.md says which to use when.
        link: Absolute levels. The `coarse` and `fine` methods need them.
        ranges: (min, max) of the user's range in metres. The default is (4, 80), which the
            likelihood methods widen for a smaller or larger array.
        sector_deg: (min, max) of the user's angle.
        codebook: The swept beams as applied, shape (beams, N); the DFT beams by default.
        model: A file from `nfba train`, for a fine method outside the paper's setting.
        false_alarm: Probability that noise alone is detected.
        epsilon: Correlation below which a beam is outside the window.
        asymmetry_weight: The paper's gamma; the method's own by default.
    """

    def __init__(
        self,
        array: Array,
        method: str = "auto",
        link: Link | None = None,
        ranges: tuple[float, float] | None = None,
        sector_deg: tuple[float, float] = PAPER_SECTOR_DEG,
        codebook: ArrayLike | None = None,
        *,
        model: PathLike | None = None,
        false_alarm: float = 1e-3,
        epsilon: float = 0.1,
        asymmetry_weight: float | None = None,
    ) -> None:
        self.settings = Settings(
            array,
            method,
            link,
            ranges,
            sector_deg,
            codebook,
            model,
            false_alarm,
            epsilon,
            asymmetry_weight,
        )
        self._native = _core.Aligner(self.settings.native())
        self._codebook = native_codebook(array, codebook)

    @property
    def array(self) -> Array:
        return self.settings.array

    @property
    def method(self) -> str:
        return self.settings.method

    @property
    def link(self) -> Link | None:
        return self.settings.link

    @property
    def beams(self) -> int:
        """The length of a sweep."""
        return self._codebook.beams

    @property
    def codebook(self) -> Complexes:
        """The beams to sweep, shape (beams, N)."""
        return self._codebook.matrix()

    def align(self, y: ArrayLike) -> Result:
        """Align one sweep (beams,) or a batch (sweeps, beams), complex or real magnitudes."""
        sweeps = self._sweeps(y)
        return from_native(self._native.align(sweeps.reshape(-1, self.beams)), sweeps.ndim == 1)

    def _sweeps(self, y: ArrayLike) -> NDArray[Any]:
        sweeps = checks.numeric("y", y)
        if sweeps.ndim not in (1, 2) or sweeps.shape[-1] != self.beams:
            raise ValueError(
                f"y must have shape ({self.beams},) or (sweeps, {self.beams}), not {sweeps.shape}"
            )
        if sweeps.dtype.kind != "c" and np.any((sweeps < 0) & np.isfinite(sweeps)):
            raise ValueError(
                "y must be complex, or real magnitudes of at least 0, but it has negative "
                "values: convert decibels with 10 ** (y / 20)"
            )
        with np.errstate(over="ignore", invalid="ignore"):
            return sweeps.astype(np.complex64, copy=False)

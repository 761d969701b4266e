# SPDX-License-Identifier: GPL-3.0-or-later
"""From a sweep to a position and a focused beam."""

import dataclasses
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core
from nfba._arrays.array import Array, Complexes, Link, Reals
from nfba._estimation.measurement import Visits
from nfba._estimation.result import Result, from_native
from nfba._estimation.settings import PAPER_SECTOR_DEG, Settings, native_codebook
from nfba._support import checks
from nfba._support.cores import available_cores
from nfba._support.files import PathLike

_COHERENT = ("ml", "multipath")
_BUILT = ("_native", "_lock", "_codebook", "_visits")
_NO_DOUBTS = np.zeros(0, np.uint32)


class Aligner:
    """Estimates a user's angle and range from a beam sweep, and focuses on that point.

    Args:
        array: The antenna array.
        method: One of `nfba.METHODS`; docs/methods.md says which to use when.
        link: Absolute levels. The `coarse` and `fine` methods need them.
        ranges: (min, max) of the user's range in metres. The default is (4, 80), which the
            likelihood methods widen for a smaller or larger array.
        sector_deg: (min, max) of the user's angle.
        codebook: The swept beams as applied, shape (beams, N); the DFT beams by default. List
            them in the order of time, which may show a lag or a drift (docs/scans.md).
        model: A file from `nfba train`, for a fine method outside the paper's setting.
        false_alarm: Probability that noise alone is detected.
        epsilon: Correlation below which a beam is outside the window.
        asymmetry_weight: The paper's gamma; the method's own by default.
        conjugate: True if the receiver inverts Q, as swapped I and Q or a high-side oscillator do.
        elevation_deg: (min, max) of the user's elevation, for an array that sees it; (-60, 60).
        box: ((x0, x1), (y0, y1), (z0, z1)) in metres, in place of the ranges and both angles.
            Equal bounds fix a coordinate.
        threads: The most that a batch may use; by default, one for each available core. The
            results do not depend on it. Each thread keeps tables of its own.
        keep_clipped: Align a sweep although it is cut off at the top. Otherwise it gets a note,
            and no user is detected.
        strict: Raise ValueError for a sweep that is not finite, or all zero, in place of a result
            with no user.

    It can be pickled, as a process pool needs. The copy builds its tables anew.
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
        conjugate: bool = False,
        elevation_deg: tuple[float, float] | None = None,
        box: ArrayLike | None = None,
        threads: int | None = None,
        keep_clipped: bool = False,
        strict: bool = False,
    ) -> None:
        self.strict = checks.flag("strict", strict)
        self.threads = threads if threads is None else checks.integer("threads", threads, 1)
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
            conjugate,
            elevation_deg,
            box,
            keep_clipped,
        )
        self._build()

    def _build(self) -> None:
        self._native = _core.Aligner(self.settings.native())
        # Probes belong to the sweep before them, so no other sweep may come between.
        self._lock = threading.RLock()
        self._sweeps_seen = 0
        self._elevated = self.settings.in_space
        self._codebook = native_codebook(self.array, self.settings.codebook)
        self._visits = Visits(self.array, self.settings.codebook)

    def __getstate__(self) -> dict[str, Any]:
        state = {name: value for name, value in vars(self).items() if name not in _BUILT}
        if self.settings.codebook is not None:  # The caller may have changed that array since.
            state["settings"] = dataclasses.replace(self.settings, codebook=self.codebook)
        return state

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._build()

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

    def align(
        self, y: ArrayLike, noise_power: ArrayLike | None = None, *, unchecked: bool = False
    ) -> Result:
        """Align one sweep (beams,) or a batch (sweeps, beams), complex or real magnitudes.

        Args:
            noise_power: As measured in one value, in the units of |y|^2: a number, or one for each
                sweep, with 0 or NaN for unknown. It lets the beam collect scatter and element
                errors. The window methods take their noise from the link.
            unchecked: The beams went through wiring that was never calibrated, so only the listed
                paths count toward the confidence.
        """
        sweeps, doubts = self._sweeps(y), _NO_DOUBTS
        if self._visits:
            mended, doubts, _ = self._visits.mend_all(sweeps.reshape(-1, self.beams))
            sweeps = mended.reshape(sweeps.shape)
        return self._align(sweeps, noise_power, unchecked, doubts)

    def _align(
        self, sweeps: NDArray[Any], noise_power: ArrayLike | None, unchecked: bool, doubts: Any
    ) -> Result:
        """`doubts` has the bits of each sweep's notes, from what is known of its measurement."""
        if self.strict:
            _require_usable(sweeps.reshape(-1, self.beams), "y", sweeps.ndim == 1)
        noise = checks.noise_powers(noise_power, sweeps.size // self.beams)
        unchecked = checks.flag("unchecked", unchecked)
        threads = 1 if sweeps.ndim == 1 else self.threads or available_cores()
        with self._lock:
            self._sweeps_seen += 1
            rows = sweeps.reshape(-1, self.beams)
            arrays = self._native.align(rows, noise, unchecked, threads, doubts)
        return from_native(arrays, sweeps.ndim == 1, self._elevated)

    def refine(
        self,
        y: ArrayLike,
        probe: Callable[[Complexes], ArrayLike],
        budget: int = 32,
        noise_power: float | None = None,
    ) -> Result:
        """Align one sweep, then spend `budget` focused probes on the likeliest candidates.

        `probe` is called at most 4 times. It takes beams (K, N) and returns K new measurements,
        with the sweep's scale and, if they are complex, its phase reference. Magnitudes may follow
        a complex sweep. `noise_power` is as for `align`.
        """
        self._native.require_probing()
        budget = checks.integer("budget", budget, 0, _core.max_probes)
        if not callable(probe):
            raise ValueError(f"probe must be a function of beams (K, N), not {probe!r}")
        if self._sweeps(y).ndim != 1:
            raise ValueError(f"y must be one sweep of shape ({self.beams},), not {np.shape(y)}")
        with self._lock:
            result = self.align(y, noise_power)
            sweep = self._sweeps_seen
            for turn in range(_core.max_probe_rounds):
                count = _core.probes_in_round(budget, turn)
                if not count or np.isnan(result.theta):
                    break
                beams = self._native.propose_probes(count)
                measured = self._measurements("probe's result", probe(beams.copy()))
                if measured.shape != (count,):
                    raise ValueError(f"probe must return shape ({count},), not {measured.shape}")
                if self.strict and not np.isfinite(measured).all():
                    raise ValueError("probe returned a value that is not finite")
                if self._sweeps_seen != sweep:
                    raise ValueError("probe must not use the aligner that called it")
                result = from_native(self._native.add_probes(beams, measured), True, self._elevated)
        return result

    def likelihood_map(
        self, y: ArrayLike, theta: ArrayLike, range_m: ArrayLike, theta_y: float = 0
    ) -> Reals:
        """The share of one sweep's energy that a path from each point explains, for plots.

        The shape is (len(range_m), len(theta)). Where the sweep or the method has no phase,
        magnitudes are compared.
        """
        sweep = self._measurements("y", y).astype(complex)
        if sweep.shape != (self.beams,):
            raise ValueError(f"y must be one sweep of shape ({self.beams},), not {sweep.shape}")
        sweep = sweep.conj() if self.settings.conjugate else sweep
        coherent = np.any(sweep != np.abs(sweep)) and self.align(y).method in _COHERENT
        combiner = self.codebook.conj().T
        rows = []
        for one_range in np.atleast_1d(range_m):
            models = self.array.steering(np.atleast_1d(theta), one_range, theta_y) @ combiner
            match = models.conj() @ sweep if coherent else np.abs(models) @ np.abs(sweep)
            rows.append(np.abs(match) / np.maximum(np.linalg.norm(models, axis=1), 1e-6))
        return np.nan_to_num((np.array(rows) / (np.linalg.norm(sweep) or 1)) ** 2)

    def _sweeps(self, y: ArrayLike) -> NDArray[Any]:
        sweeps = self._measurements("y", y)
        if sweeps.ndim not in (1, 2) or sweeps.shape[-1] != self.beams:
            raise ValueError(
                f"y must have shape ({self.beams},) or (sweeps, {self.beams}), not {sweeps.shape}"
            )
        return sweeps

    def _measurements(self, name: str, given: ArrayLike) -> NDArray[Any]:
        values = checks.numeric(name, given)
        if values.dtype == np.complex64:
            return values
        if values.dtype.kind != "c":
            if np.any((values < 0) & np.isfinite(values)):
                raise ValueError(
                    f"{name} must be complex, or real magnitudes of at least 0, but it has "
                    "negative values: convert decibels with 10 ** (y / 20)"
                )
            if (
                name == "y"
                and self.method in _COHERENT
                and np.any(np.isfinite(values) & (values > 0))
            ):
                raise ValueError(
                    f"{name} must be complex for method {self.method!r}: for magnitudes, use "
                    "method 'auto' or 'ml-amplitude'"
                )
        with np.errstate(over="ignore", invalid="ignore"):
            return values.astype(np.complex64)


def _require_usable(rows: NDArray[Any], name: str, single: bool) -> None:
    """For `strict`: raises ValueError for the first row that is not finite, or is all zero."""
    finite = np.isfinite(rows).all(axis=1)
    if not (usable := finite & rows.any(axis=1)).all():
        row = int(usable.argmin())
        fault = "is all zero" if finite[row] else "is not finite in single precision"
        where = "" if finite[row] else f", at value {np.isfinite(rows[row]).argmin()}"
        raise ValueError(f"{name if single else f'{name}[{row}]'} {fault}{where}")

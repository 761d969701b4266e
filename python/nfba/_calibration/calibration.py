# SPDX-License-Identifier: GPL-3.0-or-later
"""How a real array differs from the model, and the file that keeps it (docs/hardware.md)."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba._arrays import array_format
from nfba._arrays.array import Array, Complexes, Link, Reals
from nfba._arrays.element_order import element_order
from nfba._arrays.plan import SweepPlan
from nfba._calibration import calibration_fit
from nfba._support import checks
from nfba._support.files import PathLike, write_atomic

_FORMAT = "nfba-calibration"
_MOST_BYTES = 1 << 20
# Only files that need it get this version, which earlier releases refuse rather than misread.
_INVERTED_VERSION = 3
# An element is raised by at most 6 dB, since a dead one holds only noise.
_WEAKEST = 0.5
_SCALARS = ("phase_sign", "delay", "tx_power_dbm", "noise_dbm_hz")


@dataclasses.dataclass(frozen=True, eq=False)
class Calibration:
    """An array's wiring, errors and levels. The defaults describe an ideal one.

    Port p, set to the phase phi, multiplies the signal of element n = order[p] by
    response[n] * exp(j * phase_sign * phi), and the ports are summed.

    Args:
        array: Its `phase_bits` round the phases.
        order: The element at each port, counted from 0; or a name from `nfba.element_order`, such
            as "normal", "reversed", "columns" or "serpentine-flip-y".
        phase_sign: 1 if a larger setting advances the phase, -1 if it delays it.
        response: The complex gain of each element.
        delay: Seconds from a beam's command time until it shows in the samples.
        tx_power_dbm: The source's power, in the units of the samples.
        noise_dbm_hz: The noise density, in the same units.
        conjugate: The receiver inverts Q, after the sum. Give this to the aligner.
        held_out: From `fit` with two or more sources: how each fares when it is left out. It is
            not saved.
    """

    array: Array
    order: Any = "normal"
    phase_sign: int = 1
    response: Any = dataclasses.field(default=None, repr=False)
    delay: float = 0.0
    tx_power_dbm: float | None = None
    noise_dbm_hz: float | None = None
    conjugate: bool = False
    held_out: calibration_fit.HeldOut | None = dataclasses.field(default=None, repr=False)

    def __post_init__(self) -> None:
        count = checks.instance("array", self.array, Array).elements
        if isinstance(self.phase_sign, bool) or self.phase_sign not in (1, -1):
            raise ValueError(f"phase_sign must be 1 or -1, not {self.phase_sign!r}")
        given = np.ones(count) if self.response is None else self.response
        response = checks.numeric("response", given).astype(complex)
        if response.shape != (count,) or not 1e-12 < np.abs(response).max() < 1e12:
            raise ValueError(f"response must hold {count} finite gains, not all zero")
        vars(self).update(
            order=element_order(self.order, count, self.array.rows),
            phase_sign=int(self.phase_sign),
            response=response,
            delay=checks.real("delay", self.delay, -10, 10),
            conjugate=checks.flag("conjugate", self.conjugate),
        )
        for name in ("tx_power_dbm", "noise_dbm_hz"):
            if getattr(self, name) is not None:
                vars(self)[name] = checks.real(name, getattr(self, name), -300, 300)

    @classmethod
    def fit(
        cls,
        array: Array,
        channels: ArrayLike,
        points: ArrayLike,
        *,
        order: Any = None,
        conjugate: bool | None = None,
    ) -> "Calibration":
        """Learns each element's gain and phase from sources at known points.

        Args:
            channels: Shape (sources, N), by port. Each source may have its own level and phase.
            points: Shape (sources, 3), in metres, in the frame of the array's `xyz`.
            order, conjugate: If known. Otherwise a usual order, or an inverted Q, is taken where
                the sources agree much better under it.
        """
        found = calibration_fit.fit(array, channels, points, order, conjugate)
        return cls(array, **found._asdict())

    def __str__(self) -> str:
        return "measured" if np.ptp(self.response) else "equal elements"

    @property
    def measured(self) -> bool:
        """False if it only states a wiring, which nothing has then checked."""
        return bool(np.ptp(self.response)) or self.tx_power_dbm is not None

    def check(self, array: Array) -> None:
        """Raise ValueError unless this describes `array`."""
        if differs := array_format.difference(self.array, array):
            raise ValueError(f"the calibration is for {differs}")

    def phases(self, weights: ArrayLike) -> Reals:
        """The settings, by port, that make beams (..., N): radians from 0 to 2 pi."""
        wanted = self._rows("weights", weights) * self.response
        phases = -self.phase_sign * np.angle(wanted)[..., self.order]
        if self.array.phase_bits:
            steps = 2**self.array.phase_bits
            return np.rint(phases / (2 * np.pi) * steps) % steps * (2 * np.pi / steps)
        return phases % (2 * np.pi)

    def beams(self, phases: ArrayLike) -> Complexes:
        """The unit-norm beams, by element, that such settings really make."""
        turns = np.exp(1j * self.phase_sign * self._rows("phases", phases))
        made = turns[..., np.argsort(self.order)] * self.response
        return (made.conj() / np.linalg.norm(self.response)).astype(np.complex64)

    def applied(self, weights: ArrayLike) -> Complexes:
        """What the array makes of these beams when its driver has this calibration."""
        return self.beams(self.phases(weights))

    def uncorrected(self, weights: ArrayLike) -> Complexes:
        """What the array makes of these beams when its driver has no calibration."""
        return self.beams(Calibration(self.array).phases(weights))

    def correct(self, channels: ArrayLike) -> Complexes:
        """Channels (..., N) as measured by port, as equal elements in their order would give them.

        It does not undo `conjugate`.
        """
        sizes = np.abs(self.response) / np.sqrt(np.mean(np.abs(self.response) ** 2))
        inverse = np.exp(-1j * np.angle(self.response)) / np.maximum(sizes, _WEAKEST)
        with np.errstate(all="ignore"):
            by_element = self._rows("channels", channels)[..., np.argsort(self.order)]
            return (by_element * inverse).astype(np.complex64)

    def delay_samples(self, sample_rate: float) -> int:
        return round(self.delay * sample_rate)

    def link(self, plan: SweepPlan) -> Link | None:
        """The levels that sweeps of this plan have; None if they were not measured."""
        if self.tx_power_dbm is None or self.noise_dbm_hz is None:
            return None
        bandwidth = plan.sample_rate / plan.averaged_samples
        return Link(self.tx_power_dbm, self.noise_dbm_hz + 10 * math.log10(bandwidth))

    def save(self, path: PathLike) -> None:
        content = {
            "format": _FORMAT,
            "version": _INVERTED_VERSION if self.conjugate else array_format.version(self.array),
            "array": array_format.to_dict(self.array),
            **{name: getattr(self, name) for name in _SCALARS},
            **({"conjugate": True} if self.conjugate else {}),
            "order": self.order.tolist(),
            "gain": np.abs(self.response).round(6).tolist(),
            "phase_deg": np.angle(self.response, deg=True).round(4).tolist(),
        }
        lines = (f" {json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        write_atomic(path, "{\n" + ",\n".join(lines) + "\n}\n")

    @classmethod
    def load(cls, path: PathLike) -> "Calibration":
        try:
            with Path(path).open("rb") as file:
                content = json.loads(file.read(_MOST_BYTES))
            if not isinstance(content, dict) or content.get("format") != _FORMAT:
                raise ValueError("it was not written by `nfba calibrate`")
            if content["version"] not in (1, 2, _INVERTED_VERSION):
                raise ValueError(f"it has version {content['version']}; this release reads 1 to 3")
            gain, phase = (checks.numeric(name, content[name]) for name in ("gain", "phase_deg"))
            if gain.shape != phase.shape or not np.isfinite([gain, phase]).all():
                raise ValueError("gain and phase_deg must be finite, and of one length")
            return cls(
                array_format.from_dict(content["array"]),
                content["order"],
                response=gain * np.exp(1j * np.radians(phase)),
                conjugate=content["version"] == _INVERTED_VERSION and content["conjugate"],
                **{name: content[name] for name in _SCALARS},
            )
        except KeyError as missing:
            raise ValueError(f"cannot read the calibration {path}: it lacks {missing}") from None
        except (OSError, ValueError, TypeError, RecursionError) as error:
            raise ValueError(f"cannot read the calibration {path}: {error}") from None

    def _rows(self, name: str, values: ArrayLike) -> NDArray[Any]:
        rows = checks.numeric(name, values)
        if rows.shape[-1:] != (self.array.elements,):
            raise ValueError(
                f"{name} must have shape (..., {self.array.elements}), not {rows.shape}"
            )
        return rows


def as_calibration(calibration: Calibration | PathLike | None, array: Array) -> Calibration:
    """A calibration, or its file, for `array`; an ideal one for None or an empty name."""
    if not calibration:
        return Calibration(array)
    if not isinstance(calibration, Calibration):
        calibration = Calibration.load(calibration)
    calibration.check(array)
    return dataclasses.replace(calibration, array=array)

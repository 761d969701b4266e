# SPDX-License-Identifier: GPL-3.0-or-later
"""What an aligner returns."""

import dataclasses
import functools
import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba import _core

METHODS: tuple[str, ...] = tuple(_core.method_names)
_LINE_PATH = np.dtype([("theta", "f4"), ("range_m", "f4"), ("amplitude", "c8")])
_METHOD_NAMES = np.array(METHODS, dtype=object)
NOTES: tuple[str, ...] = tuple(_core.note_phrases)

# One sweep's value, or a batch's array.
Real = float | NDArray[np.float64]
Flag = bool | NDArray[np.bool_]
Count = int | NDArray[np.int32]

SCALAR_NAMES = (
    "theta",
    "angle_deg",
    "range_m",
    "detected",
    "confidence",
    "theta_std",
    "angle_std_deg",
    "range_std_m",
    "far_field",
    "snr_db",
    "method",
    "window_centre",
    "window_half_width",
    "path_count",
    "explained",
    "theta_y",
    "elevation_deg",
    "theta_y_std",
    "elevation_std_deg",
)
ROW_NAMES = (*SCALAR_NAMES, "position_m", "notes")


class _Path(NamedTuple):
    theta: float
    range_m: float
    amplitude: complex


class Path(_Path):
    """One propagation path. `amplitude` is what a beam focused on it alone measures.

    It unpacks as (theta, range_m, amplitude), and also has `theta_y`.
    """

    theta_y = 0.0

    def __new__(
        cls, theta: float, range_m: float, amplitude: complex, theta_y: float = 0.0
    ) -> "Path":
        path = super().__new__(cls, theta, range_m, amplitude)
        path.theta_y = theta_y
        return path

    @property
    def elevation_deg(self) -> float:
        return math.degrees(math.asin(self.theta_y))

    @property
    def angle_deg(self) -> float:
        return math.degrees(math.asin(self.theta))


@dataclasses.dataclass(frozen=True, eq=False)
class Result:
    """Scalars for one sweep, or arrays of shape (sweeps,) for a batch; `batch[i]` gives one.

    An undetected result is a best guess: do not steer to it. For a sweep of zeros, or one that
    is not finite, the position is NaN and the weights point at broadside.

    Attributes:
        theta: sin(angle), positive toward the last element.
        weights: The beam, shape (..., N), with unit norm and constant modulus.
        detected: Whether the sweep holds more than noise.
        confidence: The gain that the weights are expected to achieve, from 0 to 1.
        theta_std, angle_std_deg, range_std_m: Standard errors.
        far_field: True when the wavefront cannot be told from a plane wave.
        snr_db: Of one pilot through the focused beam.
        method: The method that gave the answer, which for `auto` is its choice.
        window_centre, window_half_width: The DFT beams that hold the user's energy.
        explained: The share of the channel's energy in the listed paths, from 0 to 1. It says how
            far to trust the position, as `confidence` does for the beam.
        notes: A tuple of phrases from `nfba.NOTES`: what was worked around, or is in doubt.
        theta_y, elevation_deg: y / r and its arcsine; 0 for elements along x, which cannot see it.
        theta_y_std, elevation_std_deg: Their standard errors.
        position_m: (x, y, z) in the frame of the array's `xyz`, shape (..., 3).
        states: From a `Search` on a surface, each element's state index; otherwise None.
        path_table: `paths` as a structured array, of which `path_count` entries are valid.
    """

    theta: Real
    angle_deg: Real
    range_m: Real
    detected: Flag
    confidence: Real
    theta_std: Real
    angle_std_deg: Real
    range_std_m: Real
    far_field: Flag
    snr_db: Real
    method: str | NDArray[np.object_]
    window_centre: Count
    window_half_width: Count
    path_count: Count
    weights: NDArray[np.complex64] = dataclasses.field(repr=False)
    path_table: NDArray[np.void] = dataclasses.field(repr=False)
    explained: Real = math.nan
    notes: tuple[str, ...] | NDArray[np.object_] = ()
    theta_y: Real = 0.0
    elevation_deg: Real = 0.0
    theta_y_std: Real = 0.0
    elevation_std_deg: Real = 0.0
    position_m: NDArray[np.float64] | tuple[float, ...] = (math.nan,) * 3
    states: NDArray[np.int64] | None = dataclasses.field(default=None, repr=False)
    # Where a method has no posterior, one factor on the weights, which saves it a large array.
    _channel: NDArray[np.complex64] | None = dataclasses.field(default=None, repr=False)

    @property
    def channel(self) -> NDArray[np.complex64]:
        """The posterior mean of each element's channel h, shape (..., N), in the sweep's units.

        A beam w is expected to measure `w.conj() @ channel`. The common phase is the sweep's, or
        arbitrary where only magnitudes were used. It shrinks toward zero as the user grows less
        certain. The paper's methods and `dft` know only the part that lies along their beam.
        """
        if self._channel is None:
            return np.full_like(self.weights, np.nan)
        return self._channel * self.weights if self._channel.shape[-1] == 1 else self._channel

    @property
    def paths(self) -> list[Any]:
        """Each `Path`, strongest first; for a batch, one such list for each sweep."""
        if self.weights.ndim > 1:
            return [self[i].paths for i in range(len(self.weights))]
        return [Path(*row) for row in self.path_table[: self.path_count].tolist()]

    def __getitem__(self, sweep: int) -> "Result":
        if self.weights.ndim == 1:
            raise TypeError("this result is one sweep's, not a batch")
        scalars = {name: self._column(name).item(sweep) for name in (*SCALAR_NAMES, "notes")}
        return Result(
            **scalars,
            position_m=self._column("position_m")[sweep],
            weights=self.weights[sweep],
            path_table=self.path_table[sweep],
            _channel=None if self._channel is None else self._channel[sweep],
        )

    def _column(self, name: str) -> NDArray[Any]:
        value = getattr(self, name)
        if isinstance(value, np.ndarray):
            return value
        column = np.empty(len(self.weights), object)  # A field that was left at its default.
        column.fill(value)
        return column

    def rows(self) -> list[dict[str, Any]]:
        """The scalars, the position and the notes as plain values, one dict for each sweep."""
        if self.weights.ndim == 1:
            lists = {"position_m": [*map(float, self.position_m)], "notes": [*self.notes]}
            return [{name: getattr(self, name) for name in SCALAR_NAMES} | lists]
        columns = [self._column(name).tolist() for name in ROW_NAMES]
        columns[-1] = list(map(list, columns[-1]))
        return [dict(zip(ROW_NAMES, row, strict=True)) for row in zip(*columns, strict=True)]


@functools.cache
def _phrases(bits: int) -> tuple[str, ...]:
    return tuple(phrase for bit, phrase in enumerate(NOTES) if bits >> bit & 1)


def _finish(result: Result, gain: Any = None, doubts: int = 0) -> Result:
    """The result after the core's `finish`, which alone writes a confidence.

    Args:
        gain: What the weights are now expected to achieve; by default, the confidence so far.
        doubts: The bits of more notes.
    """

    def finish(notes: tuple[str, ...], gain: float, detected: bool) -> tuple[Any, ...]:
        bits = sum(1 << NOTES.index(note) for note in notes) | doubts
        return *_core.finish(gain, bits, detected), _phrases(bits)

    gain = result.confidence if gain is None else gain
    if result.weights.ndim == 1:
        gain, detected, notes = finish(tuple(result.notes), gain, bool(result.detected))
    else:
        columns = np.frompyfunc(finish, 3, 3)(result._column("notes"), gain, result.detected)
        gain, detected, notes = columns[0].astype(float), columns[1].astype(bool), columns[2]
    return dataclasses.replace(result, confidence=gain, detected=detected, notes=notes)


def from_native(arrays: tuple[Any, ...], single: bool, elevated: bool = False) -> Result:
    """Wrap the core's (records, paths, weights, channels). Paths list theta_y if `elevated`."""
    records, paths, weights, channels = arrays
    if not elevated:
        paths = paths[["theta", "range_m", "amplitude"]].astype(_LINE_PATH)
    if single:
        scalars = dict(zip(records.dtype.names, records.item(0), strict=True))
        weights, paths, channels = weights[0], paths[0], channels[0]
        scalars["notes"] = _phrases(scalars["notes"])
    else:
        scalars = {name: records[name] for name in ROW_NAMES}
        scalars["notes"] = np.frompyfunc(_phrases, 1, 1)(records["notes"])
    scalars["method"] = _METHOD_NAMES[scalars["method"]]
    return Result(**scalars, weights=weights, path_table=paths, _channel=channels)

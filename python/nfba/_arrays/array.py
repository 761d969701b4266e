# SPDX-License-Identifier: GPL-3.0-or-later
"""The array, the link, and the gain of a beam."""

import functools
import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core
from nfba._support import checks, units
from nfba._support.files import PathLike

Complexes = NDArray[np.complex64]
Reals = NDArray[np.float64]


@dataclass(frozen=True, init=False)
class Array:
    """A uniform linear array. Element n sits at x_n = (n - (N-1)/2) * spacing.

    `Array.planar` and `Array.from_positions` make the other layouts. x runs along a row, y along a
    column, and z straight ahead. From the centre, a point at range r has theta = x / r and
    theta_y = y / r.

    Args:
        elements: N, from 4 to 4096.
        frequency: The carrier at the antennas, in Hz, or with its unit as in "28GHz".
        spacing: In metres, or as in "5.35mm" or "0.6lambda"; half a wavelength by default.
        speed: Of the wave, in m/s.
        phase_bits: Resolution of the phase shifters; None for continuous phase.
    """

    elements: int
    frequency: float
    spacing: float
    speed: float
    phase_bits: int | None

    # The readers build on this class, so the package's __init__ hands it the one that it needs.
    _read_positions: ClassVar[Callable[[PathLike], Reals]]

    def __init__(
        self,
        elements: int = 256,
        frequency: float | str = 28e9,
        spacing: float | str | None = None,
        speed: float = _core.speed_of_light,
        phase_bits: int | None = None,
    ) -> None:
        speed = checks.real("speed", speed)
        hertz = units.frequency(frequency, speed)
        vars(self).update(
            elements=checks.integer("elements", elements, 4, _core.max_elements),
            frequency=hertz,
            spacing=None if spacing is None else units.spacing(spacing, speed / (hertz or 1)),
            speed=speed,
            phase_bits=None
            if phase_bits is None
            else checks.integer("phase_bits", phase_bits, 1, 16),
        )
        vars(self)["spacing"] = units.Sure(self.native.spacing)

    @staticmethod
    def planar(
        columns: int,
        rows: int,
        frequency: float | str = 28e9,
        spacing: float | str | tuple[float | str, float | str] | None = None,
        speed: float = _core.speed_of_light,
        phase_bits: int | None = None,
    ) -> "Array":
        """A grid in the x-y plane, with element n = row * columns + column.

        `spacing` is one number or (dx, dy), in metres; half a wavelength by default.
        """
        columns = checks.integer("columns", columns, 1, _core.max_elements)
        rows = checks.integer("rows", rows, 1, _core.max_elements)
        if not 4 <= columns * rows <= _core.max_elements:
            raise ValueError(
                f"columns and rows must make from 4 to {_core.max_elements} elements, "
                f"not {columns * rows}"
            )
        if np.ndim(spacing) and np.shape(spacing) != (2,):  # type: ignore[arg-type]
            raise ValueError(f"spacing must be one number or (dx, dy), not {spacing!r}")
        steps: Any = spacing if np.ndim(spacing) else (spacing, spacing)  # type: ignore[arg-type]
        line, upright = (Array(columns * rows, frequency, d, speed, phase_bits) for d in steps)
        if rows == 1:
            return line
        if columns == 1:
            return Array.from_positions(upright.xyz[:, [1, 0]], frequency, speed, phase_bits)
        return _Planar((rows, upright.spacing), **vars(line))

    @staticmethod
    def from_positions(
        xyz: ArrayLike | PathLike,
        frequency: float | str = 28e9,
        speed: float = _core.speed_of_light,
        phase_bits: int | None = None,
    ) -> "Array":
        """Elements anywhere: `xyz` has shape (N, 2) or (N, 3), in metres, in your own frame.

        Positions that make a line along x, or a grid in the order of `planar`, are taken as one.
        `xyz` may also name a file of them.
        """
        if isinstance(xyz, str | os.PathLike):
            xyz = Array._read_positions(xyz)
        given = checks.numeric("positions", xyz)
        if given.ndim != 2 or given.shape[1] not in (2, 3) or given.dtype.kind == "c":
            raise ValueError(
                f"positions must be real, with shape (N, 2) or (N, 3), not {given.shape}"
            )
        if not 4 <= len(given) <= _core.max_elements:
            raise ValueError(
                f"positions must be from 4 to {_core.max_elements} points, not {len(given)}"
            )
        points = np.pad(given.astype(float), ((0, 0), (0, 3 - given.shape[1])))
        common: dict[str, Any] = {"frequency": frequency, "speed": speed, "phase_bits": phase_bits}
        placed = _Placed(tuple(map(tuple, points.tolist())), **common)
        if placed.layout == "scattered" or np.abs(placed.centre).max() > 1e-9 * placed.aperture:
            return placed
        # Rounding must not keep a half-wave array from being one.
        half = placed.wavelength / 2
        steps = (placed.spacing, placed.row_spacing or half)
        dx, dy = (units.Sure(half if abs(step / half - 1) < 1e-9 else step) for step in steps)
        return Array.planar(placed.columns, placed.rows, spacing=(dx, dy), **common)

    def __str__(self) -> str:
        """Short, since GRC prints it on each block."""
        count = f"{self.columns} x {self.rows}" if self.rows > 1 else self.elements
        return f"{count} at {units.show_hertz(self.frequency)}"

    @property
    def native(self) -> Any:
        """The C++ object, for blocks."""
        return _line(self.elements, self.frequency, self.spacing, self.speed, self.phase_bits or 0)

    @property
    def layout(self) -> str:
        """`line`, `plane` or `scattered`."""
        return ("line", "plane", "scattered")[self.native.layout]

    @property
    def rows(self) -> int:
        """1, unless the layout is a plane."""
        return self.native.rows

    @property
    def columns(self) -> int:
        return self.elements // self.rows

    @property
    def row_spacing(self) -> float:
        """In metres; 0 unless the layout is a plane. `spacing` is that along a row."""
        return units.Sure(self.native.row_spacing)

    @property
    def wavelength(self) -> float:
        return self.native.wavelength

    @property
    def aperture(self) -> float:
        """D, the greatest distance between two elements: (N - 1) * spacing for a line."""
        return self.native.aperture

    @property
    def fresnel_distance(self) -> float:
        """0.62 sqrt(D^3 / wavelength)."""
        return self.native.fresnel_distance

    @property
    def rayleigh_distance(self) -> float:
        """2 D^2 / wavelength."""
        return self.native.rayleigh_distance

    @property
    def positions(self) -> Reals:
        """x_n in metres from the centre, shape (N,)."""
        return self.xyz[:, 0] - self.centre[0]

    @property
    def xyz(self) -> Reals:
        """Each element's position in metres, shape (N, 3)."""
        rows, columns = np.divmod(np.arange(self.elements), self.columns)
        x = (columns - (self.columns - 1) / 2) * self.spacing
        y = (rows - (self.rows - 1) / 2) * self.row_spacing
        return np.column_stack([x, y, np.zeros(self.elements)])

    @property
    def centre(self) -> Reals:
        """The mean of `xyz`, from which angles and ranges are measured."""
        return np.zeros(3)

    @property
    def sees_elevation(self) -> bool:
        """False if all the elements lie along x."""
        return self.native.sees_elevation

    @property
    def dft_thetas(self) -> Reals:
        """Of each DFT beam, shape (N,): (2m - M + 1) / M for column m of M."""
        return self.native.dft_theta(self._beam_indices() % self.columns)

    @property
    def dft_thetas_y(self) -> Reals:
        """The same for its row. A plane's corner beams point at no real direction."""
        return (2 * (self._beam_indices() // self.columns) - self.rows + 1) / self.rows

    def _beam_indices(self) -> NDArray[np.int_]:
        if self.layout == "scattered":
            raise ValueError("the DFT beams of scattered elements have no directions")
        return np.arange(self.elements)

    def dft_codebook(self) -> Complexes:
        """The DFT beams as the phase shifters set them, shape (N, N).

        A plane's are those of the 2-D DFT, row by row. Scattered elements get the DFT over their
        index, whose beams are orthogonal but point nowhere.
        """
        return _core.Codebook(self.native).matrix()

    def steering(self, theta: ArrayLike, range_m: ArrayLike, theta_y: ArrayLike = 0) -> Complexes:
        """exp(-j 2 pi (r_n - r) / wavelength) / sqrt(N), shape (..., N). Range may be inf."""
        return self._waves(self.native.steering, _columns(theta, theta_y, range_m))

    def focus(self, theta: ArrayLike, range_m: ArrayLike, theta_y: ArrayLike = 0) -> Complexes:
        """The steering vector as the phase shifters set it, shape (..., N)."""
        return self._waves(self.native.focus, _columns(theta, theta_y, range_m))

    def channel(self, theta: ArrayLike, range_m: ArrayLike, theta_y: ArrayLike = 0) -> Complexes:
        """h_n = wavelength / (4 pi r) exp(-j 2 pi r_n / wavelength), shape (..., N)."""
        return self._waves(self.native.channel, _columns(theta, theta_y, range_m))

    def focus_at(self, points: ArrayLike) -> Complexes:
        """`focus` for points (..., 3) in metres, in the frame of `xyz`."""
        return self._waves(self.native.focus_at, _points(points))

    def channel_at(self, points: ArrayLike) -> Complexes:
        """`channel` for points (..., 3) in metres, in the frame of `xyz`."""
        return self._waves(self.native.channel_at, _points(points))

    def quantise(self, weights: ArrayLike) -> Complexes:
        """The nearest beams that the phase shifters can set, shape (..., N)."""
        values = checks.numeric("weights", weights)
        if values.shape[-1:] != (self.elements,):
            raise ValueError(f"weights must have shape (..., {self.elements}), not {values.shape}")
        return self.native.quantise(values.reshape(-1, self.elements)).reshape(values.shape)

    def _waves(self, make: Callable[[Any], Complexes], triples: NDArray[Any]) -> Complexes:
        return make(triples.reshape(-1, 3)).reshape(*triples.shape[:-1], self.elements)


@dataclass(frozen=True, init=False)
class _Planar(Array):
    grid: tuple[int, float]  # The rows, and their spacing

    def __init__(self, grid: tuple[int, float], **line: Any) -> None:
        vars(self)["grid"] = grid
        super().__init__(**line)

    @property
    def native(self) -> Any:
        rows, row_spacing = self.grid
        if self.elements % rows:
            raise ValueError(f"elements must fill {rows} rows, and {self.elements} do not")
        return _planar(
            self.elements // rows,
            rows,
            self.frequency,
            self.spacing,
            row_spacing,
            self.speed,
            self.phase_bits or 0,
        )


@dataclass(frozen=True, init=False)
class _Placed(Array):
    points: tuple[tuple[float, ...], ...] = field(repr=False)

    def __init__(self, points: tuple[tuple[float, ...], ...], **line: Any) -> None:
        vars(self)["points"] = points
        super().__init__(**line | {"elements": len(points)})

    @property
    def native(self) -> Any:
        return _placed(self.points, self.frequency, self.speed, self.phase_bits or 0)

    @property
    def xyz(self) -> Reals:
        return np.array(self.points)

    @property
    def centre(self) -> Reals:
        return self.xyz.mean(axis=0)


# Every property asks for the C++ object, which places each element.
_line, _planar, _placed = (
    functools.lru_cache(maxsize=8)(make)
    for make in (_core.Array, _core.Array.planar, _core.Array.from_positions)
)


def _columns(theta: ArrayLike, theta_y: ArrayLike, range_m: ArrayLike) -> NDArray[Any]:
    named = {"theta": theta, "theta_y": theta_y, "range_m": range_m}
    return np.stack(np.broadcast_arrays(*(checks.numeric(*item) for item in named.items())), -1)


def _points(points: ArrayLike) -> NDArray[Any]:
    values = checks.numeric("points", points)
    if values.shape[-1:] != (3,) or values.dtype.kind == "c":
        raise ValueError(f"points must be real, with shape (..., 3), not {values.shape}")
    return values


@dataclass(frozen=True)
class Link:
    """Absolute levels. With a link, |y|^2 is in milliwatts.

    Args:
        tx_power_dbm: The user's transmit power.
        noise_dbm: Noise power in one beam's measurement. The default is the paper's.
    """

    tx_power_dbm: float = 0.0
    noise_dbm: float = -84.7058

    def __post_init__(self) -> None:
        for name in ("tx_power_dbm", "noise_dbm"):
            vars(self)[name] = checks.real(name, getattr(self, name), -300, 300)

    def __str__(self) -> str:
        """Short, since GRC prints it on each block."""
        return f"{self.tx_power_dbm:g} dBm, noise {self.noise_dbm:.1f}"

    @property
    def native(self) -> Any:
        """The C++ object, for blocks."""
        return _core.Link(self.tx_power_dbm, self.noise_dbm)

    @property
    def tx_power(self) -> float:
        """In milliwatts."""
        return self.native.tx_power

    @property
    def noise_power(self) -> float:
        """In milliwatts."""
        return self.native.noise_power


def gain(weights: ArrayLike, channel: ArrayLike) -> Any:
    """|w^H h| / |h| over the last axis: an amplitude from 0 to 1, for unit-norm weights."""
    w, h = checks.numeric("weights", weights), checks.numeric("channel", channel)
    if w.shape[-1:] != h.shape[-1:] or not w.ndim:
        raise ValueError(f"weights {w.shape} and channel {h.shape} must share their last axis")
    norm = np.linalg.norm(h, axis=-1).astype(float)
    return np.abs(np.einsum("...n,...n->...", w.conj(), h)) / np.where(norm > 0, norm, np.inf)

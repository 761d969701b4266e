# SPDX-License-Identifier: GPL-3.0-or-later
"""The array, the link, and the gain of a beam."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core, checks

Complexes = NDArray[np.complex64]
Reals = NDArray[np.float64]

_HERTZ = (("GHz", 1e9), ("MHz", 1e6), ("Hz", 1.0))


@dataclass(frozen=True, init=False)
class Array:
    """A uniform linear array. Element n sits at x_n = (n - (N-1)/2) * spacing.

    Args:
        elements: N, from 4 to 4096.
        frequency: The carrier at the antennas, in Hz.
        spacing: In metres; half a wavelength by default.
        speed: Of the wave, in m/s.
        phase_bits: Resolution of the phase shifters; None for continuous phase.
    """

    elements: int
    frequency: float
    spacing: float
    speed: float
    phase_bits: int | None

    def __init__(
        self,
        elements: int = 256,
        frequency: float = 28e9,
        spacing: float | None = None,
        speed: float = _core.speed_of_light,
        phase_bits: int | None = None,
    ) -> None:
        vars(self).update(
            elements=checks.integer("elements", elements, 4, _core.max_elements),
            frequency=checks.real("frequency", frequency),
            spacing=None if spacing is None else checks.real("spacing", spacing),
            speed=checks.real("speed", speed),
            phase_bits=None
            if phase_bits is None
            else checks.integer("phase_bits", phase_bits, 1, 16),
        )
        vars(self)["spacing"] = self.native.spacing

    def __str__(self) -> str:
        """Short, since GRC prints it on each block."""
        unit, size = next(u for u in _HERTZ if self.frequency >= u[1])
        return f"{self.elements} at {self.frequency / size:.6g} {unit}"

    @property
    def native(self) -> Any:
        """The C++ object, for blocks."""
        return _core.Array(
            self.elements, self.frequency, self.spacing, self.speed, self.phase_bits or 0
        )

    @property
    def wavelength(self) -> float:
        return self.native.wavelength

    @property
    def aperture(self) -> float:
        """D = (N - 1) * spacing."""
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
        """x_n in metres, shape (N,)."""
        return (np.arange(self.elements) - (self.elements - 1) / 2) * self.spacing

    @property
    def dft_thetas(self) -> Reals:
        """theta_m = (2m - N + 1) / N, shape (N,)."""
        return self.native.dft_theta(np.arange(self.elements))

    def dft_codebook(self) -> Complexes:
        """The DFT beams as the phase shifters set them, shape (N, N)."""
        return _core.Codebook(self.native).matrix()

    def steering(self, theta: ArrayLike, range_m: ArrayLike) -> Complexes:
        """exp(-j 2 pi (r_n - r) / wavelength) / sqrt(N), shape (..., N). Range may be inf."""
        return self._waves(self.native.steering, theta, range_m)

    def focus(self, theta: ArrayLike, range_m: ArrayLike) -> Complexes:
        """The steering vector as the phase shifters set it, shape (..., N)."""
        return self._waves(self.native.focus, theta, range_m)

    def channel(self, theta: ArrayLike, range_m: ArrayLike) -> Complexes:
        """h_n = wavelength / (4 pi r) exp(-j 2 pi r_n / wavelength), shape (..., N)."""
        return self._waves(self.native.channel, theta, range_m)

    def quantise(self, weights: ArrayLike) -> Complexes:
        """The nearest beams that the phase shifters can set, shape (..., N)."""
        values = checks.numeric("weights", weights)
        if values.shape[-1:] != (self.elements,):
            raise ValueError(f"weights must have shape (..., {self.elements}), not {values.shape}")
        return self.native.quantise(values.reshape(-1, self.elements)).reshape(values.shape)

    def _waves(
        self, make: Callable[[Any, Any], Complexes], theta: ArrayLike, range_m: ArrayLike
    ) -> Complexes:
        thetas, ranges = np.broadcast_arrays(
            checks.numeric("theta", theta), checks.numeric("range_m", range_m)
        )
        return make(thetas.ravel(), ranges.ravel()).reshape(*thetas.shape, self.elements)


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

# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies in front of a simulated array, and what is wrong with the array."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nfba import _core
from nfba._arrays.array import Array, Complexes, Link
from nfba._simulation.channel_file import Users
from nfba._support import checks
from nfba._support.files import PathLike


@dataclasses.dataclass(frozen=True, eq=False)
class Scene:
    """The settings of the simulated array and of the virtual USRP.

    Args:
        link: The user's power, and the noise in one beam's value after the plan's averaging.
        angle_deg, range_m: Where the user is. Lists give one user for each sweep, in turn.
        elevation_deg: The same, above the x-z plane.
        speed: In m/s. Above 0, one user walks through the listed positions, there and back.
        channels: Per-element channels (users, N) in place of the positions, one for each sweep in
            turn; or a .npy file of them, or a .npz file with the key `h`.
        paths: Scatterers as (angle_deg, range_m, complex amplitude relative to the direct path),
            each with an elevation_deg as its fourth value if any has.
        blockages: (start, end) in seconds, during which no signal arrives.
        carrier_offset: In Hz.
        linewidth: Of the phase noise, a random walk, in Hz.
        gain_error_db, phase_error_deg: Standard deviations of fixed errors at each element.
        settling_samples: Over which one beam gives way to the next.
        pilot_offset: Samples by which the user's pilot lags the array's clock.
        seed: For the noise and the element errors.

    The receiver's faults have levels in dB over the noise in one sample:
        dc_db: A DC offset.
        carriers: Each (Hz, dB).
        bursts: (how many a second, dB, samples) of noise at random times; one sample is an impulse.
        clip_db: Where I and Q clip.
        dc_removal, agc: Time constants in seconds; 0 for none.
        stream_delay: Samples by which the stream lags the beams, as after a filter.
        losses: Each (seconds, samples) that are lost with no tag; together at most a lead.
        clock_ppm: By how much the user's sample clock runs fast.
        index_bits: For each bit of the index that the array sees, the bit that was sent, or None.
        conjugate: Q is inverted, as behind a high-side oscillator.
    """

    link: Link = Link(10)
    angle_deg: Any = 20.0
    range_m: Any = 10.0
    _: dataclasses.KW_ONLY
    speed: float = 0.0
    channels: ArrayLike | PathLike | None = None
    paths: Sequence[tuple[float, float, complex]] = ()
    blockages: Sequence[tuple[float, float]] = ()
    carrier_offset: float = 0.0
    linewidth: float = 0.0
    gain_error_db: float = 0.0
    phase_error_deg: float = 0.0
    settling_samples: int = 0
    pilot_offset: int = 0
    seed: int = 0
    elevation_deg: Any = 0.0
    dc_db: float | None = None
    carriers: Sequence[tuple[float, float]] = ()
    bursts: tuple[float, float, int] | None = None
    clip_db: float | None = None
    dc_removal: float = 0.0
    agc: float = 0.0
    stream_delay: int = 0
    losses: Sequence[tuple[float, int]] = ()
    clock_ppm: float = 0.0
    index_bits: Sequence[int | None] = ()
    conjugate: bool = False

    def __post_init__(self) -> None:
        checks.instance("link", self.link, Link)
        checks.integer("seed", self.seed, 0, 2**64 - 1)
        if isinstance(self.channels, str | os.PathLike):
            vars(self)["channels"] = Users.load(self.channels).h

    def element_errors(self, array: Array) -> Complexes:
        """The complex gain of each element, shape (N,)."""
        normal = np.random.default_rng([int(self.seed), 1]).standard_normal((2, array.elements))
        gain_db = checks.real("gain_error_db", self.gain_error_db, 0, 20) * normal[0]
        phase = np.radians(checks.real("phase_error_deg", self.phase_error_deg, 0, 1e4)) * normal[1]
        return (10 ** (gain_db / 20) * np.exp(1j * phase)).astype(np.complex64)

    def native(self, array: Array, response: ArrayLike = 1) -> Any:
        """The C++ object, for blocks. `response` multiplies the element errors."""
        angles, ranges = _reals("angle_deg", self.angle_deg), _reals("range_m", self.range_m)
        if len(angles) != len(ranges) and 1 not in (len(angles), len(ranges)):
            raise ValueError(
                f"angle_deg and range_m must be of one length, not {len(angles)} and {len(ranges)}"
            )
        upward = _reals("elevation_deg", self.elevation_deg)
        if len({len(upward), len(angles), len(ranges)} - {1}) > 1:
            raise ValueError(
                f"elevation_deg must have one value, or one for each user, not {len(upward)}"
            )
        width = 4 if checks.numeric("paths", self.paths).shape[1:] == (4,) else 3
        paths = np.pad(
            _rows("paths", self.paths, width, "(angle_deg, range_m, amplitude)"),
            ((0, 0), (0, 4 - width)),
        )
        return _core.Scene(
            array=array.native,
            link=self.link.native,
            users=_positions(angles, ranges, upward),
            speed=checks.real("speed", self.speed),
            channels=self._channels(array),
            reflections=list(
                zip(_positions(*paths[:, [0, 1, 3]].real.T), paths[:, 2], strict=True)
            ),
            blockages=_rows("blockages", self.blockages, 2, "(start, end)").real.tolist(),
            carrier_offset=checks.real("carrier_offset", self.carrier_offset),
            linewidth=checks.real("linewidth", self.linewidth),
            element_errors=np.multiply(self.element_errors(array), response),
            settling=checks.integer("settling_samples", self.settling_samples),
            pilot_offset=checks.integer("pilot_offset", self.pilot_offset),
            seed=int(self.seed),
            faults=self._faults(),
        )

    def _faults(self) -> Any:
        def power(name: str, level: float | None) -> float:
            return 0.0 if level is None else 10 ** (checks.real(name, level, -200, 200) / 10)

        faults = _core.ReceiverFaults()
        faults.dc_power, faults.clip_power = (
            power("dc_db", self.dc_db),
            power("clip_db", self.clip_db),
        )
        carriers = _rows("carriers", self.carriers, 2, "(Hz, dB)").real
        faults.carriers = [(hertz, power("carriers", level)) for hertz, level in carriers]
        if self.bursts is not None:
            rate, level, samples = _rows("bursts", [self.bursts], 3, "(rate, dB, samples)").real[0]
            faults.burst_rate, faults.burst_power = (
                checks.real("bursts", rate, 0),
                power("bursts", level),
            )
            faults.burst_samples = checks.integer("bursts", samples, 1)
        faults.dc_removal = checks.real("dc_removal", self.dc_removal, 0)
        faults.agc = checks.real("agc", self.agc, 0)
        faults.delay = checks.integer("stream_delay", self.stream_delay)
        losses = _rows("losses", self.losses, 2, "(seconds, samples)").real
        faults.losses = [(time, checks.integer("losses", count)) for time, count in losses]
        faults.clock_ppm = checks.real("clock_ppm", self.clock_ppm)
        checks.numeric(
            "index_bits", bits := [-1 if bit is None else bit for bit in self.index_bits]
        )
        faults.index_bits = [checks.integer("index_bits", bit, -1) for bit in bits]
        faults.conjugate = checks.flag("conjugate", self.conjugate)
        return faults

    def _channels(self, array: Array) -> NDArray[Any]:
        if self.channels is None:
            return np.empty(0)
        h = np.atleast_2d(checks.numeric("channels", self.channels))
        if h.shape[1:] != (array.elements,) or not h.size or not np.isfinite(h).all():
            raise ValueError(
                f"channels must be finite, with shape (users, {array.elements}), not {h.shape}"
            )
        return h


def _reals(name: str, value: Any) -> NDArray[Any]:
    values = np.atleast_1d(checks.numeric(name, value))
    if values.ndim != 1 or values.dtype.kind == "c" or not values.size:
        raise ValueError(f"{name} must be a real number or a list of them, not {value!r}")
    return values.astype(float)


def _positions(angles: NDArray[Any], ranges: NDArray[Any], upward: NDArray[Any]) -> list[Any]:
    """Rows of (theta, range_m, theta_y)."""
    for name, degrees in (("angle_deg", angles), ("elevation_deg", upward)):
        for angle in degrees[~(np.abs(degrees) <= 90)]:
            raise ValueError(f"{name} must be from -90 to 90, not {angle}")
    columns = np.sin(np.radians(angles)), ranges, np.sin(np.radians(upward))
    return np.transpose(np.broadcast_arrays(*columns)).tolist()


def _rows(name: str, value: Any, columns: int, form: str) -> NDArray[Any]:
    rows = checks.numeric(name, value)
    if rows.size and (rows.shape[1:] != (columns,) or not np.isfinite(rows).all()):
        raise ValueError(f"{name} must be a list of {form}, not {value!r}")
    return rows.reshape(-1, columns).astype(complex)

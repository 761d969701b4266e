# SPDX-License-Identifier: GPL-3.0-or-later
"""What every kind of scan comes to: channels by user, point and frequency."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Reals
from nfba._estimation.measurement import Mended, mend_scan
from nfba._estimation.snapshots import combine_snapshots
from nfba._support import units
from nfba.io import steering
from nfba.io.layout import listing
from nfba.io.tables._roles import in_hertz

__all__ = ["Scan", "in_hertz"]

# In wavelengths. A point this near to its place on a grid is off by at most 0.13 rad.
_ON_GRID = 0.02
# No field changes by 20 dB from its 20 strongest points in a thousand to one more.
_JUNK = 10.0


@dataclasses.dataclass
class Scan:
    """Per-element channels, with as much of the array as the file describes.

    Attributes:
        channels: Shape (users, points, K), for K frequencies or snapshots.
        frequencies: Shape (K,), in Hz; None if the file has none.
        xyz: Shape (points, 3), in metres; None if the file has none.
        unitless: Whether `xyz` had no unit.
        wavelengths: Whether `xyz` is in wavelengths, and not in metres.
        loose: Whether the snapshots may as well be users, since nothing says which they are.
        noise_power: In one value, for each user; None if unknown.
        names: What the file calls each point, for messages.
        doubts: For each user, the bits of the notes from the models of a stage's faults; None
            until those have seen it.
    """

    channels: NDArray[Any]
    frequencies: Reals | None = None
    xyz: Reals | None = None
    unitless: bool = False
    loose: bool = False
    noise_power: Reals | None = None
    names: list[str] | None = None
    wavelengths: bool = False
    doubts: NDArray[np.uint32] | None = None

    def doubts_of(self, users: Any) -> Any:
        return np.zeros_like(users, np.uint32) if self.doubts is None else self.doubts[users]

    def mend(self, xyz: Reals, notes: list[str]) -> None:
        """For points that were visited at these places, in their order."""
        if self.doubts is None and (self.is_band or self.channels.shape[2] == 1):
            each = [mend_scan(xyz, user) for user in self.channels]
            self.doubts = _doubts(each, notes)
            if self.doubts.any():
                self.channels = np.array([one.values for one in each])

    @property
    def is_band(self) -> bool:
        return self.frequencies is not None and bool(np.ptp(self.frequencies) > 0)

    def keep_points(self, points: NDArray[Any]) -> None:
        self.channels = self.channels[:, points]
        self.xyz = None if self.xyz is None else self.xyz[points]
        self.names = self.names and np.array(self.names)[points].tolist()

    def sound_points(self, notes: list[str]) -> NDArray[np.bool_]:
        """False for each point at which a reading is missing, or is far above all others."""
        sizes = np.abs(self.channels)
        finite = np.nan_to_num(sizes, posinf=0)
        usual = np.sort(finite, axis=1)[:, [int(0.98 * (finite.shape[1] - 1))]]
        points = (~np.isfinite(sizes) | ((finite / _JUNK > usual) & (usual > 0))).any(axis=(0, 2))
        # Among many users, a bad one is reported alone.
        if not points.any() or (self.names is None and len(self.channels) > 1):
            return np.ones(len(points), bool)
        names = (self.names[p] if self.names else f"point {p}" for p in np.flatnonzero(points))
        where = listing(names, most=4)
        if points.mean() > 0.25:
            raise ValueError(f"a reading is missing or junk at too many points: see {where}")
        notes.append(f"a reading is missing or junk, so its point is left out: {where}")
        return ~points

    def pick(self, wanted: float | None, keep_all: bool, notes: list[str]) -> float | None:
        """The frequency that the beam is for. Only `wanted` stays, unless `keep_all`."""
        if (known := self.frequencies) is None:
            return wanted
        middle = (known.min() + known.max()) / 2
        nearest = float(known[np.abs(known - (middle if wanted is None else wanted)).argmin()])
        if wanted is None:
            return nearest
        if not self.is_band:
            if abs(wanted / nearest - 1) > 1e-3:
                notes.append(f"`frequency` wins over the file's {units.show_hertz(nearest)}")
            return wanted
        if not known.min() * 0.999 <= wanted <= known.max() * 1.001:
            raise ValueError(
                f"it holds {units.show_hertz(known.min())} to {units.show_hertz(known.max())}, and "
                f"not `frequency` {units.show_hertz(wanted)}"
            )
        if keep_all:
            return float(np.clip(wanted, known.min(), known.max()))
        if abs(wanted / nearest - 1) > 1e-5:
            notes.append(f"taking {units.show_hertz(nearest)}, the nearest frequency that it holds")
        self.channels, self.frequencies = self.channels[..., known == nearest], None
        return nearest

    def join_snapshots(self, notes: list[str]) -> None:
        """Leaves one channel for each user."""
        if self.is_band or (count := self.channels.shape[2]) == 1:
            return
        joined = [combine_snapshots(user.T) for user in self.channels]
        self.frequencies = None
        if all(
            one.certain or (one.steady and one.values.dtype.kind == "c" and not self.loose)
            for one in joined
        ):
            self.channels = np.array([one.values for one in joined])[..., None]
            self.noise_power = np.array([one.noise_power for one in joined])
            notes += [f"its {count} readings of each point give one estimate"] * self.loose
        else:
            self.doubts = None if self.doubts is None else self.doubts.repeat(count)
            self.channels = np.concatenate(self.channels.transpose(0, 2, 1))[..., None]
            notes += ["its snapshots differ, so each is aligned alone"] * (not self.loose)

    def check_points(self) -> None:
        assert self.xyz is not None
        if not 4 <= len(self.xyz) <= _core.max_elements or not np.isfinite(self.xyz).all():
            raise ValueError(
                f"it has {len(self.xyz)} points, and a scan needs from 4 to {_core.max_elements} "
                "at finite positions"
            )

    def sort(self, wavelength: float) -> NDArray[np.intp]:
        """Puts the points row by row, and on their grid. Returns where each has gone."""
        assert self.xyz is not None
        self.xyz = np.column_stack([_on_grid(axis, _ON_GRID * wavelength) for axis in self.xyz.T])
        order = np.lexsort(self.xyz.T)
        self.keep_points(order)
        return np.argsort(order)


def _doubts(users: list[Mended], notes: list[str]) -> NDArray[np.uint32]:
    """Tells what was found for the first user that has anything to tell."""
    notes += next((one.told for one in users if one.told), ())
    return np.array([one.doubts for one in users], np.uint32)


def _on_grid(values: Reals, slack: float) -> Reals:
    """Even steps, if a stage's rounded or read-back positions are that within `slack`."""
    ordered = np.sort(values)
    starts = ordered[np.r_[True, np.diff(ordered) > slack]]
    places = np.searchsorted(starts, values, "right") - 1
    if len(starts) == 1:
        even = np.full(len(values), np.median(values))
    else:
        places = np.rint((starts - starts[0]) / np.median(np.diff(starts)))[places]
        even = np.polyval(np.polyfit(places, values, 1), places)
    return even if np.abs(even - values).max() <= slack else values


def _listed_frequencies(given: Sequence[float | str], radio: bool) -> Reals:
    """From the option `frequencies`, which has each of them, or START STOP STEP."""
    speed = units.speed_of_light if radio else 0
    listed = [units.hertz(value) if isinstance(value, str) else value for value in given]
    units.frequency(listed[0], speed)
    if len(listed) == 3 and listed[2] < listed[1] - listed[0] + 1 and listed[2] < listed[0]:
        return steering.steps("frequencies", listed)
    return np.array([units.frequency(value, speed) for value in listed])

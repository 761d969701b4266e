# SPDX-License-Identifier: GPL-3.0-or-later
"""What is simulated: the array, where users are, and what is wrong with the hardware."""

import dataclasses
import functools
import hashlib
import json
import math
from typing import Any

from nfba import _core, simulate
from nfba._arrays import array_format
from nfba._arrays.array import Array, Link
from nfba._arrays.codebooks import PolarCodebook, outermost_ring, polar_codebook, polar_directions
from nfba._estimation.settings import DEFAULT_ELEVATION_DEG, PAPER_RANGES, PAPER_SECTOR_DEG
from nfba._simulation.channel_file import Users
from nfba._support import checks

MAX_RINGS = 64


@dataclasses.dataclass(frozen=True)
class Impairments:
    """Faults that no method is told about.

    Args:
        level_error_db: How much stronger the user is than the methods' link says.
        carrier_offset_rad: Phase advance from one pilot to the next.
        phase_noise_rad: RMS step of a random phase walk from one pilot to the next.
        element_phase_deg: RMS phase error of the elements, drawn anew for each user.
        element_gain_db: RMS gain error of the elements, drawn anew for each user.
        extra_paths: Scatterers, placed like users.
        extra_path_db: Mean power of each one's path, relative to the user's channel.
    """

    level_error_db: float = 0.0
    carrier_offset_rad: float = 0.0
    phase_noise_rad: float = 0.0
    element_phase_deg: float = 0.0
    element_gain_db: float = 0.0
    extra_paths: int = 0
    extra_path_db: float = -10.0

    def __post_init__(self) -> None:
        limits = {
            "level_error_db": (-100, 100),
            "carrier_offset_rad": (-100, 100),
            "phase_noise_rad": (0, 100),
            "element_phase_deg": (0, 3600),
            "element_gain_db": (0, 20),
            "extra_path_db": (-100, 20),
        }
        for name, (low, high) in limits.items():
            vars(self)[name] = checks.real(name, getattr(self, name), low, high)
        vars(self)["extra_paths"] = checks.integer("extra_paths", self.extra_paths, 0, 100)


@dataclasses.dataclass(frozen=True, eq=False)
class Scenario:
    """The setting of an evaluation; the paper's by default.

    Args:
        array: The antenna array.
        ranges: Users are uniform in range between these, in metres. Off a line, the default gives
            way to the array's near field.
        sector_deg: Users are uniform in angle between these.
        noise_dbm: Noise power in one measurement.
        rings: Ranges for each angle of the polar codebook (the paper's Q). The default, 0,
            takes as many as reach the nearest user, within the limit on a codebook's size.
        impairments: Faults that no method is told about.
        users: Given channels, taken in turn, instead of random line-of-sight users.
        elevation_deg: Users are uniform in elevation between these; by default +-30 off a line.
    """

    array: Array = Array()
    ranges: tuple[float, float] = PAPER_RANGES
    sector_deg: tuple[float, float] = PAPER_SECTOR_DEG
    noise_dbm: float = Link().noise_dbm
    rings: int = 0
    impairments: Impairments = Impairments()
    users: Users | None = None
    elevation_deg: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        elements = checks.instance("array", self.array, Array).elements
        near_field, upward = simulate.usual_region(self.array)
        if self.elevation_deg is not None:
            if upward is None:
                raise ValueError("elevation_deg is for an array that is not a line along x")
            upward = checks.pair("elevation_deg", self.elevation_deg)
        vars(self).update(
            elevation_deg=upward,
            ranges=checks.pair(
                "ranges", near_field if self.ranges is PAPER_RANGES else self.ranges
            ),
            sector_deg=checks.pair("sector_deg", self.sector_deg),
            noise_dbm=Link(noise_dbm=self.noise_dbm).noise_dbm,
        )
        _core.Region(*self.ranges, *self.sector_deg, *(upward or DEFAULT_ELEVATION_DEG))
        directions = len(polar_directions(self.array)[0])
        most = min(_core.max_codebook_entries // (elements * directions), MAX_RINGS)
        enough = math.ceil(outermost_ring(self.array) / self.ranges[0])
        vars(self)["rings"] = checks.integer("rings", self.rings, 0, most) or min(
            max(enough, 2), most
        )
        if not isinstance(self.impairments, Impairments):
            raise ValueError(f"impairments must be an Impairments, not {self.impairments!r}")
        if self.users is not None and not isinstance(self.users, Users):
            raise ValueError(f"users must be a Users or None, not {type(self.users).__name__}")
        if self.users is not None and self.users.elements != elements:
            raise ValueError(
                f"the channels have {self.users.elements} elements, but the array has {elements}"
            )

    @property
    def polar(self) -> PolarCodebook:
        """The polar codebook, angle by angle. Its beams are read-only."""
        return _polar(self.array, self.rings)

    def describe(self) -> dict[str, Any]:
        """As plain values, with a hash in place of given channels."""
        # A line has no such key, so that its stored progress is found again.
        fields = {k: v for k, v in vars(self).items() if k != "elevation_deg" or v}
        return fields | {
            "array": array_format.to_dict(self.array),
            "impairments": dataclasses.asdict(self.impairments),
            "users": self.users and self.users.fingerprint,
        }


def digest(fields: Any) -> str:
    """A short hash of plain values."""
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()[:16]


@functools.lru_cache(maxsize=1)
def _polar(array: Array, rings: int) -> PolarCodebook:
    codebook = polar_codebook(array, rings)
    codebook.beams.flags.writeable = False
    return codebook

# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything that an aligner may know, checked in one place for the API and the blocks."""

import warnings
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from nfba import _core, models
from nfba._arrays.array import Array, Link
from nfba._arrays.codebooks import DEFAULT_ELEVATION_DEG, PAPER_SECTOR_DEG, native_codebook
from nfba._estimation.result import METHODS
from nfba._support import checks
from nfba._support.files import PathLike

PAPER_RANGES = (4.0, 80.0)
WINDOW_METHODS = ("coarse", "fine", "coarse-paper", "fine-paper")
LIKELIHOOD_METHODS = ("auto", "ml", "ml-amplitude", "multipath")


def default_ranges(array: Array, method: str = "auto") -> tuple[float, float]:
    """The paper's 4 to 80 m; the likelihood methods widen it to an array's own near field."""
    if method in WINDOW_METHODS:
        return PAPER_RANGES
    farthest = max(PAPER_RANGES[1], array.rayleigh_distance / 5)
    if array.sees_elevation:  # The search's cost grows with the cube of the curvature.
        return min(PAPER_RANGES[0], array.aperture), farthest
    # For the paper's array and larger ones, every sweep would pay dearly for a nearer search.
    large = array.elements >= 256 and array.aperture >= 1.2
    nearest = PAPER_RANGES[0] if large else min(PAPER_RANGES[0], array.aperture / 4)
    return nearest, farthest


def dft_has_holes(array: Array) -> bool:
    """Whether the DFT beams are narrower than their steps, by a whole beam in all."""
    sides = ((array.spacing, array.columns), (array.row_spacing, array.rows))
    excess = max((2 * spacing / array.wavelength - 1) * count for spacing, count in sides)
    return array.layout != "scattered" and excess >= 1


@dataclass(frozen=True, eq=False)
class Settings:
    """The arguments of `Aligner`, which documents them."""

    array: Array
    method: str = "auto"
    link: Link | None = None
    ranges: tuple[float, float] | None = None
    sector_deg: tuple[float, float] = PAPER_SECTOR_DEG
    codebook: ArrayLike | None = None
    model: PathLike | None = None
    false_alarm: float = 1e-3
    epsilon: float = 0.1
    asymmetry_weight: float | None = None
    conjugate: bool = False
    elevation_deg: tuple[float, float] | None = None
    box: Any = None
    keep_clipped: bool = False

    def __post_init__(self) -> None:
        checks.instance("array", self.array, Array)
        if not isinstance(self.method, str) or self.method not in METHODS:
            raise ValueError(f"method must be one of {', '.join(METHODS)}, not {self.method!r}")
        if self.link is not None:
            checks.instance("link", self.link, Link)
        for name in ("conjugate", "keep_clipped"):
            vars(self)[name] = checks.flag(name, getattr(self, name))
        if self.model and self.method not in models.NETWORK_METHODS:
            raise ValueError(f"model is only for methods fine and fine-paper, not {self.method!r}")

    @property
    def in_space(self) -> bool:
        """Whether results have an elevation: the layout sees one, or a box gives it."""
        return self.array.sees_elevation or self.box is not None

    @property
    def search_ranges(self) -> tuple[float, float]:
        """`ranges`, or their default, or those that the box spans."""
        if self.box is not None:
            return self.native_region().ranges
        if self.ranges is None:
            return default_ranges(self.array, self.method)
        return checks.pair("ranges", self.ranges)

    def native_region(self) -> Any:
        """The C++ region. Raises ValueError for bounds that make none."""
        sector = checks.pair("sector_deg", self.sector_deg)
        if self.box is None:
            upward = DEFAULT_ELEVATION_DEG if self.elevation_deg is None else self.elevation_deg
            return _core.Region(*self.search_ranges, *sector, *checks.pair("elevation_deg", upward))
        if self.ranges is not None or self.elevation_deg is not None or sector != PAPER_SECTOR_DEG:
            raise ValueError(
                "box says where users are: give it, or ranges, sector_deg and elevation_deg"
            )
        bounds = checks.numeric("box", self.box)
        if bounds.shape != (3, 2) or bounds.dtype.kind == "c":
            raise ValueError(
                f"box must be ((x0, x1), (y0, y1), (z0, z1)) in metres, not {self.box!r}"
            )
        return _core.Region(self.array.native, *bounds.T.tolist())

    def native(self, with_network: bool = True) -> Any:
        """The C++ settings, for blocks. Loads the model unless `with_network` is False."""
        sector = checks.pair("sector_deg", self.sector_deg)
        weight = self.asymmetry_weight
        beams = native_codebook(self.array, self.codebook)
        if dft_has_holes(self.array) and beams.dft_indices and self.method not in WINDOW_METHODS:
            spacing = max(self.array.spacing, self.array.row_spacing) / self.array.wavelength
            warnings.warn(
                f"at a spacing of {spacing:.3g} wavelengths the "
                "DFT beams leave holes, in which a user is missed: sweep "
                "nfba.orthogonal_codebook(array), and give it as the codebook",
                stacklevel=1,  # From one place, so that Python says it once.
            )
        settings = _core.Settings(
            beams,
            self.method,
            self.link.native if self.link else None,
            self.native_region(),
            checks.real("false_alarm", self.false_alarm),
            checks.real("epsilon", self.epsilon),
            None if weight is None else checks.real("asymmetry_weight", weight),
            self.conjugate,
            self.keep_clipped,
        )
        if with_network and self.method in models.NETWORK_METHODS:
            wanted = models.Setting(
                self.array, self.method, self.search_ranges, sector, self.epsilon
            )
            settings.set_network(models.find(wanted, self.model).network)
        return settings

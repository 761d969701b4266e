# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that take sweeps, as vectors of `beams` complex values, and publish estimates.

Each takes an `Array`, or a `SweepPlan` for its array and its codebook.
"""

from typing import Any

from numpy.typing import ArrayLike

from nfba import _blocks
from nfba._arrays.array import Array, Link
from nfba._arrays.plan import SweepPlan
from nfba._estimation.settings import PAPER_SECTOR_DEG, Settings
from nfba._support import checks
from nfba.blocks.offers import TakesOffers
from nfba.models import NETWORK_METHODS

Span = tuple[float, float]


def _settings(
    array: Array | SweepPlan, method: str, model: Any = None, codebook: Any = None, **more: Any
) -> Settings:
    if isinstance(array, SweepPlan):
        codebook = array.codebook if codebook is None else codebook
        array = array.array
    # A model waits while a method without a network is in use.
    model = model if method in NETWORK_METHODS else None
    return Settings(array, method, codebook=codebook, model=model, **more)


def model_fits(
    array: Array | SweepPlan, method: str, ranges: Span | None, sector_deg: Span, model: str
) -> bool:
    """For GRC's assertions: False if `method` needs a model, and that one does not fit."""
    try:
        if method in NETWORK_METHODS:
            region = {"ranges": ranges, "sector_deg": sector_deg}
            _settings(array, method, model or None, link=Link(), **region).native()
    except (ValueError, OSError):
        return False
    return True


class _Adjustable(TakesOffers):
    """Run-time changes, which take effect at the next sweep. A refused one changes nothing."""

    settings: Settings
    _set_settings: Any

    def _adopt(self, **arguments: Any) -> Any:
        self._arguments, self.settings = arguments, _settings(**arguments)
        return self._native(self.settings)

    def _native(self, settings: Settings) -> Any:
        return settings.native()

    def _change(self, **changes: Any) -> None:
        arguments = {**self._arguments, **changes}
        settings = _settings(**arguments)
        self._set_settings(self._native(settings))
        self._arguments, self.settings = arguments, settings

    def set_method(self, method: str) -> None:
        self._change(method=method)

    def set_link(self, link: Link | None) -> None:
        self._change(link=link)

    def set_ranges(self, ranges: Span | None) -> None:
        self._change(ranges=ranges)

    def set_sector_deg(self, sector_deg: Span) -> None:
        self._change(sector_deg=sector_deg)

    def set_elevation_deg(self, elevation_deg: Span | None) -> None:
        self._change(elevation_deg=elevation_deg)


class aligner(_Adjustable, _blocks.aligner):
    """Publishes one `estimate` for each sweep. The arguments are those of `nfba.Aligner`.

    Args:
        probes: A budget of focused beams to measure after each sweep, in at most 4 rounds. Connect
            `probe` to the scheduler, and the scheduler's `measurement` back.
    """

    def __init__(
        self,
        array: Array | SweepPlan,
        method: str = "auto",
        link: Link | None = None,
        ranges: Span | None = None,
        sector_deg: Span = PAPER_SECTOR_DEG,
        codebook: ArrayLike | None = None,
        *,
        probes: int = 0,
        **more: Any,
    ) -> None:
        more.update(sector_deg=sector_deg, codebook=codebook)
        native = self._adopt(array=array, method=method, link=link, ranges=ranges, **more)
        _blocks.aligner.__init__(self, native, checks.integer("probes", probes))


class tracker(_Adjustable, _blocks.tracker):
    """Aligns a sweep, then follows the user with a few probes a frame, and sweeps again when it
    loses the user. Connect the scheduler's `measurement` to it. Other keywords are `Aligner`'s.

    Args:
        probes: Pilots a frame, from 4 to 64.
        max_speed, acceleration: Bounds on the user's motion, in m/s and m/s^2.
        patience: Frames in a row without the user before the next sweep.
    """

    def __init__(
        self,
        array: Array | SweepPlan,
        method: str = "auto",
        link: Link | None = None,
        ranges: Span | None = None,
        *,
        probes: int = 6,
        max_speed: float = 3.0,
        acceleration: float = 10.0,
        patience: int = 2,
        **more: Any,
    ) -> None:
        _blocks.tracker.__init__(
            self,
            self._adopt(array=array, method=method, link=link, ranges=ranges, **more),
            checks.integer("probes", probes, 4, 64),
            checks.real("max_speed", max_speed),
            checks.real("acceleration", acceleration),
            checks.integer("patience", patience),
            array.lead if isinstance(array, SweepPlan) else 0.0,
        )


class range_estimator(_Adjustable, _blocks.window_stage):
    """The paper's first stage: range from a sweep's energy. Publishes `range`, and passes the
    sweep on with the tag `range_m`."""

    def __init__(
        self, array: Array | SweepPlan, link: Link, ranges: Span | None = None, **more: Any
    ) -> None:
        native = self._adopt(array=array, method="coarse", link=link, ranges=ranges, **more)
        _blocks.window_stage.__init__(self, _blocks.stage.range, native)


class coarse_aligner(_Adjustable, _blocks.window_stage):
    """The paper's sliding window. Takes the range from a `range_m` tag if there is one. Publishes
    `estimate`, and passes the sweep on with the tag `window_centre`."""

    def __init__(
        self,
        array: Array | SweepPlan,
        link: Link,
        ranges: Span | None = None,
        *,
        method: str = "coarse",
        **more: Any,
    ) -> None:
        native = self._adopt(array=array, method=method, link=link, ranges=ranges, **more)
        _blocks.window_stage.__init__(self, _blocks.stage.coarse, native)

    def _native(self, settings: Settings) -> Any:
        if settings.method not in ("coarse", "coarse-paper"):
            raise ValueError(f"method must be coarse or coarse-paper, not {settings.method!r}")
        return settings.native()


class fine_aligner(_Adjustable, _blocks.window_stage):
    """The paper's network, on the window that the tags `range_m` and `window_centre` give, or on
    one that it finds itself. Publishes `estimate`."""

    def __init__(
        self,
        array: Array | SweepPlan,
        link: Link,
        ranges: Span | None = None,
        *,
        method: str = "fine",
        **more: Any,
    ) -> None:
        native = self._adopt(array=array, method=method, link=link, ranges=ranges, **more)
        _blocks.window_stage.__init__(self, _blocks.stage.fine, native)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The loop of a search: set, read, log."""

import contextlib
import math
import numbers
import time
import warnings
from collections.abc import Callable
from typing import Any, Protocol

from numpy.typing import NDArray

from nfba._estimation.result import Result
from nfba._estimation.search import Search
from nfba.focusing.log import Log, Reading

# A whole round without a reading means a meter that is off, and not a glitch.
MOST_MISSING = 8


class Device(Protocol):
    """A surface or an array. It may also have `holds()`, which says after a reading whether the
    setting stayed, and `close()`."""

    def set(self, setting: NDArray[Any]) -> None:
        """Apply N state indices, or a beam. Return once it is in effect, or raise OSError."""


class Meter(Protocol):
    def read(self) -> float | None:
        """A linear power, measured after the call began. None, NaN or OSError if there is none."""


def _read(device: Device, meter: Meter) -> tuple[float, str]:
    """The power; or NaN, and why."""
    try:
        power = meter.read()
    except OSError as error:
        return math.nan, str(error)
    if power is not None and not isinstance(power, numbers.Real):
        raise ValueError(f"the meter must return a linear power, or None, not {power!r}")
    if power is None or not math.isfinite(power):
        return math.nan, "the meter gave no value"
    if power < 0:
        raise ValueError(
            f"the meter must return a linear power, not {power:g}: convert dBm with 10 ** (p / 10)"
        )
    if not getattr(device, "holds", lambda: True)():
        return math.nan, "the surface lost its pattern"
    return float(power), ""


def focus(
    search: Search,
    device: Device,
    meter: Meter,
    log: Log | None = None,
    watch: Callable[[Reading], object] = lambda _: None,
) -> Result:
    """Run a search to its end, and set the best pattern. Ctrl-C, or any other exception, leaves the
    best pattern so far set and the search up to date.

    Args:
        log: Gets each reading at once. Its readings must be those that the search has had.
        watch: Called with each reading. It may raise to end the search.
    """
    turn = log.readings[-1].round + 1 if log and log.readings else 0
    taken: list[Reading] = []
    missing, before = 0, search.readings

    def tell() -> None:
        if taken and search.readings == before:  # Ctrl-C may come just after a tell.
            search.tell([one.power for one in taken], [one.setting for one in taken])

    with log or contextlib.nullcontext():
        if log:
            log.amend(search)
        try:
            while (settings := search.ask()) is not None:
                taken.clear()
                before = search.readings
                for setting in settings:
                    device.set(setting)
                    power, cause = _read(device, meter)
                    taken.append(Reading(turn, time.time(), setting, power))
                    if log:
                        log.append(taken[-1])
                    missing = missing + 1 if cause else 0
                    if missing >= MOST_MISSING:
                        raise OSError(f"{missing} readings in a row are missing: {cause}")
                    if missing == 1:
                        warnings.warn(f"a reading is missing: {cause}", stacklevel=1)
                    watch(taken[-1])
                tell()
                turn += 1
        finally:
            tell()
            result = search.result
            if math.isfinite(search.power):
                device.set(result.weights if result.states is None else result.states)
    return result

# SPDX-License-Identifier: GPL-3.0-or-later
"""The directions of a steering sweep, from the angles that a file or a flag lists."""

import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Reals
from nfba._support import checks
from nfba.io import _account
from nfba.io.layout import Layout
from nfba.io.tables import headings

STATE_THE_UNIT = "convert it, or give `angle_unit='deg', 'rad' or 'sin'`"
_SINE = re.compile(r"(?i)(^|[^a-z])sine?([^a-z]|theta|angle|az|el|$)")


class Angles(NamedTuple):
    """One angle for each beam, as a file has them."""

    name: str
    values: NDArray[Any]
    unit: str | None = None

    @classmethod
    def named(cls, name: str, values: NDArray[Any], unit: str | None = None) -> "Angles":
        """With the unit that the name states, if it states one."""
        stated = "sin" if _SINE.search(name) else headings.classify(name).unit
        return cls(name, np.ravel(values).astype(float), stated or unit)


def steps(name: str, span: Any, most: int = _core.max_beams) -> Reals:
    """From (start, stop, step), with the stop included."""
    if checks.numeric(name, span).shape != (3,):
        raise ValueError(f"`{name}` must be START STOP STEP, not {span!r}")
    start, stop, step = (checks.real(name, number) for number in span)
    count = abs(stop - start) / abs(step) if step else np.inf
    # A step such as 1.43 for 10/7 is rounded.
    if not count < most or abs(count - round(count)) > min(0.25, 0.01 + 0.004 * count):
        raise ValueError(
            f"`{name}` must be START STOP STEP, with a whole number of steps below {most}, not "
            f"{start:g} {stop:g} {step:g}"
        )
    return np.linspace(start, stop, round(count) + 1)


def from_flags(layout: Layout, notes: list[str]) -> Reals:
    """Those of `--angles`, for each of `--elevations` in turn."""
    across = steps("angles", layout.angles)
    upward = np.zeros(1) if layout.elevations is None else steps("elevations", layout.elevations)
    checks.integer("the number of beams", len(across) * len(upward), 4, _core.max_beams)
    unit = layout.angle_unit or "deg"
    first, second = (grid.ravel() for grid in np.meshgrid(across, upward))
    return sines(
        Angles("`angles`", first, unit), Angles("`elevations`", second, unit), layout, notes
    )


def check_overruled(listed: Angles, layout: Layout, notes: list[str]) -> None:
    """`--angles` wins over the file's own, but not in silence, and cannot reorder them."""
    given = steps("angles", layout.angles)
    own = np.degrees(listed.values) if listed.unit == "rad" else listed.values
    if listed.unit == "sin" or layout.angle_unit or len(own) % len(given) or not np.ptp(own):
        return
    given, slack = np.resize(given, len(own)), abs(given[1] - given[0]) / 2
    if np.allclose(own, given, 0, slack):
        return
    if np.allclose(np.sort(own), np.sort(given), 0, slack):
        raise ValueError(f"{listed.name} has those of `angles` in another order: leave that out")
    notes.append(f"`angles` wins over {listed.name}, which runs from {own[0]:g} to {own[-1]:g}")


def is_grid(values: NDArray[Any]) -> bool:
    """Whether the distinct values mostly lie one step apart, as settings do and readings do not."""
    if values.dtype.kind == "c" or not np.isfinite(values).all():
        return False
    gaps = np.diff(np.unique(values))
    return len(gaps) >= 3 and bool(np.mean(np.abs(gaps / np.median(gaps) - 1) < 0.1) > 0.8)


def is_stepped(values: NDArray[Any]) -> bool:
    """Whether they mostly move on by one step of a grid."""
    if not is_grid(values):
        return False
    moves = np.abs(np.diff(values))
    return bool(np.mean(moves[moves != 0] < 1.5 * np.median(np.diff(np.unique(values)))) > 0.9)


def looks_like_angles(values: NDArray[Any], beams: int = 0) -> bool:
    """Whether numbers with no name can only be degrees that are stepped through broadside."""
    if not is_grid(values) or not -90.001 <= values.min() <= -2 or not 2 <= values.max() <= 90.001:
        return False
    distinct = np.unique(values)
    if len(distinct) == beams and np.ptp(distinct) == beams - 1 and distinct[0] == -(beams // 2):
        return False  # The beams' numbers, counted from the middle
    # Coarse readings fill a grid too, but jump about on it.
    moves = np.diff(values)
    moves = np.abs(moves[moves != 0])
    return bool(np.mean(moves < 1.5 * np.median(np.diff(distinct))) > 0.7) and is_even(values)


def is_even(values: NDArray[Any]) -> bool:
    """Whether each value comes about as often as the others."""
    counts = np.unique(values, return_counts=True)[1]
    return bool(np.mean(counts == np.median(counts)) > 0.8 or np.ptp(counts) <= 1)


def are_directions(angles: Angles) -> bool:
    """Whether a plain `angle` is the beams' direction, and not the phase of their values."""
    values = angles.values
    if not np.isfinite(values).all() or np.ptp(values) == 0:
        return False
    moves = np.diff(values)
    ordered = min(np.mean(moves > 0), np.mean(moves < 0)) <= 0.15
    # Phases spread over at least half a turn.
    narrow = np.ptp(values) < (3 if np.abs(values).max() < 3.2 and angles.unit != "deg" else 175)
    return bool(ordered or (narrow and len(values) >= 8) or (is_grid(values) and is_even(values)))


def sines(
    across: Angles,
    upward: Angles | None,
    layout: Layout,
    notes: list[str],
    thetas: NDArray[Any] | None = None,
) -> Reals:
    """(theta, theta_y) of each beam, shape (beams, 2). Rounded DFT directions become `thetas`."""
    spherical = upward is not None and headings.is_phi(upward.name)
    frame = layout.angle_frame or ("theta-phi" if spherical else "sines")
    unit = layout.angle_unit or _unit(across, upward, thetas, notes)
    options = _account.of(notes).options
    options |= {"angle_unit": unit} if upward is None or upward.unit in (None, unit) else {}
    options |= {"angle_frame": frame} if upward is not None and upward.values.any() else {}
    first = _radians(across, unit)
    second = np.zeros(len(first))
    if upward is not None:
        own = layout.angle_unit or upward.unit or unit
        second = _radians(upward, own, bounded=frame != "theta-phi")
    if frame == "theta-phi":
        return np.sin(first)[:, None] * np.column_stack([np.cos(second), np.sin(second)]).round(12)
    if frame == "az-el":
        return np.column_stack([np.sin(first) * np.cos(second), np.sin(second)])
    if first.any() and second.any() and not layout.angle_frame and unit != "sin":
        notes.append(
            "each angle is taken to set the phase step along its own axis: if the steps along a "
            "row shrink with cos(elevation), give `angle_frame='az-el'`"
        )
    theta = np.sin(first)
    if thetas is not None and not second.any():
        theta = _snapped(theta, thetas, _rounding(across.values, unit))
    return np.column_stack([theta, np.sin(second)])


def _unit(
    across: Angles, upward: Angles | None, thetas: NDArray[Any] | None, notes: list[str]
) -> str:
    if unit := across.unit or (upward and upward.unit):
        return unit
    widest = max(np.abs(angles.values).max() for angles in (across, upward or across))
    if not widest <= np.pi / 2 + 0.01:
        return "deg"
    for unit, read in (("sin", across.values), ("rad", np.sin(across.values))):
        if (
            thetas is not None
            and _snapped(read, thetas, _rounding(across.values, unit)) is not read
        ):
            return unit
    if widest > 1.001:
        notes.append(f"{across.name} has no unit, and is taken as radians by its span")
        return "rad"
    raise ValueError(
        f"the directions in {across.name} have no unit, and may be sines or radians: give "
        "`angle_unit='sin', 'rad' or 'deg'`"
    )


def _radians(angles: Angles, unit: str, bounded: bool = True) -> Reals:
    values = angles.values
    if unit not in ("deg", "rad", "sin") or not np.isfinite(values).all():
        raise ValueError(
            f"the directions in {angles.name} must be finite degrees, radians or sines"
        )
    if unit == "sin" and np.abs(values).max() <= 1:
        return np.arcsin(values)
    turned = np.radians(values) if unit == "deg" else values
    wrapped = (turned + np.pi) % (2 * np.pi) - np.pi  # 315 degrees are -45.
    beyond = np.abs(wrapped).max() > np.pi / 2 + 0.005 or np.abs(turned).max() > 2 * np.pi + 0.005
    if unit == "sin" or (bounded and beyond):
        raise ValueError(
            f"the directions in {angles.name} run from {values.min():g} to {values.max():g}, but a "
            "beam points at most 90 degrees from broadside: give them from broadside with "
            "`angles=(START, STOP, STEP)`, or check `angle_unit`"
        )
    return wrapped


def _rounding(values: Reals, unit: str) -> float:
    """How far the last printed digit may have moved a sine."""
    some = values[:4096]
    digits = next((n for n in range(7) if np.allclose(some, some.round(n), 0, 1e-9)), 7)
    return 0.51 * 10.0**-digits * (np.pi / 180 if unit == "deg" else 1)


def _snapped(theta: Reals, thetas: NDArray[Any], rounding: float) -> Reals:
    """The DFT directions, if that is what these are; otherwise `theta` itself."""
    if len(thetas) < 2:
        return theta
    nearest = np.searchsorted((thetas[1:] + thetas[:-1]) / 2, theta)
    close = np.abs(thetas[nearest] - theta).max() <= max(rounding, 0.02 / len(thetas))
    distinct = len(np.unique(nearest))
    return (
        thetas[nearest] if close and distinct == len(np.unique(theta)) > len(thetas) / 2 else theta
    )

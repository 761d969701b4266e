# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays as plain values, for stored files, cache keys and flags. docs/arrays.md lists the keys."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from nfba._arrays.array import Array
from nfba._support import checks, units

KEYS = ("elements", "frequency", "spacing", "speed", "phase_bits", "shape", "positions")
_LAYOUTS = ("shape", "positions")


def is_plain_line(array: Array) -> bool:
    """Whether the first five keys describe it. Version 1 of each format knows no others."""
    return type(array) is Array


def to_dict(array: Array) -> dict[str, Any]:
    """A line's keys and values must never change: stored results are filed under their hash."""
    values = {
        "elements": array.elements,
        "frequency": array.frequency,
        "spacing": array.spacing,
        "speed": array.speed,
        "phase_bits": array.phase_bits,
    }
    if is_plain_line(array):
        return values
    if array.layout == "plane" and not array.centre.any():
        spacing = [array.spacing, array.row_spacing]
        return values | {"spacing": spacing, "shape": [array.columns, array.rows]}
    return values | {"spacing": None, "positions": array.xyz.tolist()}


def from_dict(values: Mapping[str, Any]) -> Array:
    """The inverse. A key that is missing or None has its default; an unknown one is refused."""
    if not isinstance(values, Mapping):
        raise ValueError("an array must be described by an object")
    if unknown := sorted(set(values) - set(KEYS)):
        raise ValueError(f"an array has no setting {unknown[0]!r}")
    given = {key: value for key, value in values.items() if value is not None}
    given |= _marked(given, units.Sure)
    if not given.keys() & _LAYOUTS:
        if np.ndim(given.get("spacing", 0)):
            raise ValueError("two spacings are for a plane: give `shape=(COLUMNS, ROWS)`")
        return Array(**given)
    elements = given.pop("elements", None)
    if "positions" in given:
        if others := given.keys() & {"shape", "spacing"}:
            raise ValueError(f"`positions` gives the whole layout: leave out `{min(others)}`")
        array = Array.from_positions(given.pop("positions"), **given)
    else:
        if checks.numeric("shape", shape := given.pop("shape")).shape != (2,):
            raise ValueError(f"shape must be (columns, rows), not {shape!r}")
        array = Array.planar(*shape, **given)
    if elements not in (None, array.elements):
        raise ValueError(
            f"the layout has {array.elements} elements, not {elements}: leave out `elements`"
        )
    return array


def typed(values: Mapping[str, Any]) -> dict[str, Any]:
    """The values as a person's, whose units `from_dict` then doubts. It trusts stored ones."""
    return {**values, **_marked(values, units.Bare)}


def _marked(values: Mapping[str, Any], kind: type[float]) -> dict[str, Any]:
    def mark(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return [mark(item) for item in value]
        return kind(value) if type(value) in (int, float) and abs(value) < 1e308 else value

    return {key: mark(values[key]) for key in ("frequency", "spacing") if key in values}


def count(values: Mapping[str, Any]) -> int | None:
    """The elements that a layout among the values has; None if they hold none."""
    if values.get("positions") is not None:
        return len(np.atleast_1d(checks.numeric("positions", values["positions"])))
    if values.get("shape") is not None:
        sides = checks.numeric("shape", values["shape"]).ravel().tolist()
        return math.prod(checks.integer("shape", side, 1) for side in sides)
    return None


def merge(known: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`given` wins, and a layout in it replaces the whole of the known one."""
    replaced: tuple[str, ...] = ()
    if given.get("positions") is not None:
        replaced = ("elements", "spacing", *_LAYOUTS)
    elif given.get("shape") is not None:
        replaced = ("elements", *_LAYOUTS)
    return {key: value for key, value in known.items() if key not in replaced} | dict(given)


def difference(ours: Array, theirs: Array, slack: float = 0.0) -> str | None:
    """How two arrays differ in layout or wave, as `ours, not theirs`; None if they do not.

    `slack` is the share by which a length may differ.
    """
    names = ["elements", "frequency", "speed"]
    if ours.layout == theirs.layout != "scattered":
        names += ["columns", "spacing", "row_spacing"]
    for name in names:
        first, second = getattr(ours, name), getattr(theirs, name)
        if not np.isclose(first, second, rtol=1e-6 + slack, atol=0):
            return f"{name} = {first:g}, not {second:g}"
    gaps = np.linalg.norm(ours.xyz - ours.centre - theirs.xyz + theirs.centre, axis=1)
    # The core takes positions within a thousandth of a wavelength as the same.
    if gaps.max() > 2e-3 * ours.wavelength + slack * ours.aperture:
        return f"another layout: element {gaps.argmax()} lies {gaps.max():.3g} m from its place"
    return None


def version(array: Array) -> int:
    """Of a file that holds the array. A release that knows only lines refuses version 2."""
    return 1 if is_plain_line(array) else 2

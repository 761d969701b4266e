# SPDX-License-Identifier: GPL-3.0-or-later
"""A search's outcome in words and as a row."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from nfba._estimation.search import Search
from nfba.focusing.log import Reading


def decibels(power: ArrayLike) -> Any:
    with np.errstate(divide="ignore"):
        return 10 * np.log10(power)


def lift_db(search: Search, readings: Sequence[Reading]) -> float:
    """The chosen pattern's power over the median of the first round's, which were random."""
    first = [one.power for one in readings if one.round == readings[0].round and one.power > 0]
    return float(decibels(search.power / np.median(first))) if first else math.nan


def as_row(search: Search, readings: Sequence[Reading]) -> dict[str, Any]:
    result = search.result
    more = {
        "readings": search.readings,
        "power": search.power,
        "lift_db": lift_db(search, readings),
    }
    if result.states is None:
        return result.rows()[0] | more | {"phases": np.angle(result.weights).tolist()}
    return result.rows()[0] | more | {"states": result.states.tolist()}


def describe(search: Search, readings: Sequence[Reading]) -> str:
    result = search.result
    if not result.detected:
        return f"After {search.readings} readings, no pattern reads clearly more than a random one."
    text = (
        f"After {search.readings} readings: {lift_db(search, readings):.1f} dB above a random "
        f"pattern, confidence {result.confidence:.2f}"
    )
    if math.isnan(result.theta):
        return f"{text}."
    upward = f"elevation {result.elevation_deg:.1f}°, " * search.settings.in_space
    distance = "far field" if result.far_field else f"{result.range_m:.3g} m"
    return f"{text}, user at {result.angle_deg:.1f}°, {upward}{distance}."

# SPDX-License-Identifier: GPL-3.0-or-later
"""A plane that was swept along one axis only."""

import dataclasses

import numpy as np

from nfba._arrays.array import Array, Reals
from nfba._estimation.result import Result

_DOUBTFUL = 0.5  # The estimator's own cap on the confidence where its model may not hold
_IN_THE_CUT_DEG = 0.01  # A region needs some width, and this is far below any beam's.


def cut(array: Array, directions: Reals | None) -> dict[str, tuple[float, float]]:
    """The region in the angle that a plane's beams never left, as a keyword of `Aligner`."""
    if directions is None or array.layout != "plane":
        return {}
    angles = np.degrees(np.arcsin(directions.T))
    return {
        name: (max(one[0] - _IN_THE_CUT_DEG, -90), min(one[0] + _IN_THE_CUT_DEG, 90))
        for name, one in zip(("sector_deg", "elevation_deg"), angles, strict=True)
        if np.ptp(one) < _IN_THE_CUT_DEG
    }


def doubt_cut(result: Result, keyword: str, notes: list[str]) -> Result:
    """For a result whose user was taken to lie in the `cut`."""
    note = (
        "the beams move along one axis of the plane, so the user is taken to lie in that cut, with "
        f"a confidence of at most {_DOUBTFUL}: sweep both angles, or state the other with "
        f"`{keyword}=(MIN, MAX)`"
    )
    if np.any(result.detected) and note not in notes:
        notes.append(note)
    return dataclasses.replace(result, confidence=np.minimum(result.confidence, _DOUBTFUL))

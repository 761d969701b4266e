# SPDX-License-Identifier: GPL-3.0-or-later
"""Released names that nothing here needs: an aligner knows a cut of a plane by its codebook."""

import numpy as np

from nfba import _core
from nfba._arrays.array import Array, Reals
from nfba._estimation.result import Result, _finish, _phrases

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
    note = f"{_phrases(_core.note_one_axis)[0]} with `{keyword}=(MIN, MAX)`"
    if np.any(result.detected) and note not in notes:
        notes.append(note)
    return _finish(result, doubts=_core.note_one_axis)

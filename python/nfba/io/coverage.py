# SPDX-License-Identifier: GPL-3.0-or-later
"""Lowers the confidence where a file's beams did not look."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.array import Array, Reals
from nfba.result import Result

# Side lobes lie 13 dB down, so a sweep that collects under a tenth of a wave saw only those.
_SIDE_LOBES = 0.1
_DOUBTFUL = 0.5  # The estimator's own cap on the confidence where its model may not hold
_SAMPLED = 64  # beams, from which the sweep's density is judged
_IN_THE_CUT_DEG = 0.01  # A region needs some width, and this is far below any beam's.
_UNSWEPT = (
    "only side lobes saw the user in some sweeps, whose estimates may be far off and have a "
    f"confidence of at most {_DOUBTFUL}: sweep a wider span of angles, or in finer steps"
)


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
        f"--{keyword.replace('_', '-')} MIN MAX"
    )
    return _doubt(result, True, note, notes)


def doubt_unswept(result: Result, array: Array, codebook: Any, notes: list[str]) -> Result:
    """For users near whom no beam came. Side lobes fit many places."""

    def collected(waves: NDArray[Any]) -> NDArray[Any]:
        return np.sum(np.abs(waves.conj() @ codebook.T) ** 2, axis=1)

    # What the sweep collects of the plane wave that a beam favours. Random beams favour none much.
    some = codebook[:: len(codebook) // _SAMPLED + 1].reshape(-1, array.rows, array.columns)
    spectra = np.abs(np.fft.fft2(some)).reshape(len(some), -1)
    peaks = np.arange(array.elements) == spectra.argmax(axis=1)[:, None]
    favoured = np.fft.ifft2(peaks.reshape(some.shape), norm="ortho").reshape(len(some), -1)
    usual = np.median(collected(favoured))
    return _doubt(result, collected(result.weights) < _SIDE_LOBES * usual, _UNSWEPT, notes)


def _doubt(result: Result, which: Any, note: str, notes: list[str]) -> Result:
    if np.any(which & result.detected) and note not in notes:
        notes.append(note)
    capped = np.where(which, np.minimum(result.confidence, _DOUBTFUL), result.confidence)
    return dataclasses.replace(result, confidence=capped)

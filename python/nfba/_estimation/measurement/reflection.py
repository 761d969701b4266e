# SPDX-License-Identifier: GPL-3.0-or-later
"""A trace that does not change as the probe moves, as its own reflection or a leak does not.

It looks like a distant source straight ahead, and only its level tells them apart.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba import _core
from nfba._arrays.array import Array

# Of the energy. What the source sends back to the probe lies 10 dB below the probe's own mismatch.
_STATIC_SHARE = 0.9
# In radians RMS. A source at the Rayleigh distance bends the wave by a little more than this.
_MOST_BEND = 0.1
# A flexing cable turns a reflection by some degrees. The bound for each element keeps the users
# who are mistaken for that to one in 200 of those beyond the Rayleigh distance.
_MOST_TILT, _TILT_PER_ELEMENT = 0.15, 0.004
# In amplitude: a horn of 24 dBi and a probe of 6 dBi.
_MOST_GAIN = 30.0


def doubts(array: Array, channels: NDArray[Any], elements: Any = slice(None)) -> NDArray[np.uint32]:
    """The bits of each user's notes, for channels (users, points, frequencies) at `elements`."""
    found = np.zeros(len(channels), np.uint32)
    strongest_far = _MOST_GAIN * array.wavelength / (4 * np.pi * array.rayleigh_distance)
    with np.errstate(all="ignore"):
        static = np.mean(np.abs(channels.mean(axis=1)) ** 2, axis=1)
        whole = np.mean(np.abs(channels) ** 2, axis=(1, 2))
    for user in np.flatnonzero((static > _STATIC_SHARE * whole) & (static > strongest_far**2)):
        h, xyz = channels[user], (array.xyz - array.centre)[elements] / array.aperture
        phases = np.angle(h @ h.mean(axis=0).conj())
        tilt, bend = _part(phases, xyz), _part(phases, np.sum(xyz**2, axis=1, keepdims=True))
        most = min(_MOST_TILT, _TILT_PER_ELEMENT * array.elements)
        found[user] = _core.note_reflection * bool(tilt < most and bend < _MOST_BEND)
    return found


def _part(phases: NDArray[Any], terms: NDArray[Any]) -> float:
    """The RMS of what these terms explain."""
    terms = terms - terms.mean(axis=0)
    return float(np.std(terms @ np.linalg.lstsq(terms, phases, rcond=1e-6)[0]))

# SPDX-License-Identifier: GPL-3.0-or-later
"""A surface and a meter of your own, for `nfba focus`. Copy this, and call your vendor's library
where it calls `BENCH`.

    nfba focus --surface own_devices.py:Panel --meter own_devices.py:Sensor
"""

import numpy as np
from numpy.typing import NDArray

import nfba

SURFACE = nfba.Surface(nfba.Array.planar(32, 32, 28e9), states=(1, -1), feed=(0, 0, 0.3))
BENCH = nfba.focusing.Simulated(SURFACE, user=(0.3, 0.1, 1.0))


class Panel:
    surface = SURFACE

    def set(self, states: NDArray[np.integer]) -> None:
        """One index into the surface's states for each element, row by row. Return once the
        pattern is in effect."""
        BENCH.set(states)


class Sensor:
    def read(self) -> float | None:
        """A fresh linear power at any scale, or None if there is none."""
        return BENCH.read()

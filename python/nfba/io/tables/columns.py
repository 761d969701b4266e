# SPDX-License-Identifier: GPL-3.0-or-later
"""A table's columns, as the readers of sweeps and of scans use them."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.io.steering import Angles
from nfba.io.tables import _directions, _measurements, headings
from nfba.io.tables._measurements import unstated_unit, without_junk
from nfba.io.tables._roles import Roles, coordinates, counts_beams

__all__ = ["Columns", "coordinates", "counts_beams", "unstated_unit", "without_junk"]


class Columns(Roles):
    """What the columns hold, once each has its role."""

    def angles(self, beams: NDArray[Any] | None) -> tuple[Angles, Angles | None] | None:
        """The two angles of each row's beam, if it has any. Call this before `measurements`."""
        return _directions.directions(self, beams)

    def side_by_side_frequencies(self) -> NDArray[Any] | None:
        """Those of the measurements, if their headings state them."""
        first = self.find("i") or self.find("magnitude") or self.find("power") or self.find("value")
        stated = [headings.stated_frequency(self.names[column]) for column in first]
        return np.array(stated) if stated and None not in stated else None

    def measurements(self, beams: NDArray[Any] | None, steered: bool = True) -> NDArray[Any]:
        """Complex values or magnitudes, shape (sweeps side by side, rows). Junk becomes NaN.

        With `steered` False, an `angle` can only be a phase.
        """
        return _measurements.measurements(self, beams, steered)

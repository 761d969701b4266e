# SPDX-License-Identifier: GPL-3.0-or-later
"""A table's columns, as the readers of sweeps and of scans use them."""

from typing import Any

from numpy.typing import NDArray

from nfba.io.steering import Angles
from nfba.io.tables import _directions, _measurements
from nfba.io.tables._measurements import unstated_unit, without_junk
from nfba.io.tables._roles import Roles, coordinates, counts_beams

__all__ = ["Columns", "coordinates", "counts_beams", "unstated_unit", "without_junk"]


class Columns(Roles):
    """What the columns hold, once each has its role."""

    def angles(self, beams: NDArray[Any] | None) -> tuple[Angles, Angles | None] | None:
        """The two angles of each row's beam, if it has any. Call this before `measurements`."""
        return _directions.directions(self, beams)

    def measurements(self, beams: NDArray[Any] | None, steered: bool = True) -> NDArray[Any]:
        """Complex values or magnitudes, shape (sweeps side by side, rows). Junk becomes NaN.

        With `steered` False, an `angle` can only be a phase.
        """
        return _measurements.measurements(self, beams, steered)

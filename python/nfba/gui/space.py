# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard's panels off a line: the sweep as an image, and the focus from two sides."""

import time
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray

from nfba._arrays.array import Array, Reals
from nfba._estimation import views
from nfba.gui.maps import Map
from nfba.gui.style import CIRCLE, TEXT, Message, Plot

# A large array's picture is dear, so it takes at most this share of the window's time.
_DRAWING_SHARE = 0.15


class SweepImage(Plot):
    def __init__(self, array: Array, places: NDArray[np.intp]) -> None:
        super().__init__("Sweep (dB)", "Column of the beam", "Row of the beam")
        self._array, self._places = array, places
        self.image = pg.ImageItem(axisOrder="row-major")
        self.image.setColorMap(pg.colormap.get("magma"))
        self.addItem(self.image)
        self.setAspectLocked()

    def show_sweep(self, sweep: NDArray[Any], estimate: Message) -> None:
        if len(sweep):
            image = views.sweep_image(self._array, self._places, sweep)
            self.image.setImage(image, levels=views.levels(image))
            self.image.setRect(-0.5, -0.5, *image.shape[::-1])


class FocusView(Map):
    """From above or from the front, on the exact model. The view moves only when it must."""

    def __init__(self, array: Array, above: bool) -> None:
        self._up = 2 if above else 1
        title = "From above" if above else "From the front"
        super().__init__(array, title, "x (m)", f"{'xyz'[self._up]} (m)", legend=above)
        self.setAspectLocked()
        self._anchor: Reals | None = None
        self._due = 0.0
        if above:
            spots = np.unique(array.xyz[:, ::2], axis=0).T
            self.plot(*spots, pen=None, symbol="s", symbolSize=4, symbolPen=None, symbolBrush=TEXT)

    def _offset(self, theta: Any, theta_y: Any, range_m: Any) -> NDArray[Any]:
        ahead = np.sqrt(np.maximum(1 - theta**2 - theta_y**2, 0))
        return np.stack(np.broadcast_arrays(theta, theta_y, ahead), -1) * np.c_[range_m]

    def locate(self, truth: Message) -> tuple[Any, Any]:
        at = self._offset(truth["theta"], truth.get("theta_y", 0), truth["range_m"])
        return tuple((at + self._array.centre)[:, [0, self._up]].T)

    def show_estimate(self, estimate: Message) -> None:
        array, above = self._array, self._up == 2
        point = views.shown_point(array, estimate["position_m"])
        slack = 0.3 * float(np.linalg.norm(point - array.centre))
        slack = slack if above else min(slack, 3 * views.focus_width(array, point))
        if self._anchor is None or np.linalg.norm(point - self._anchor) > slack:
            self._anchor = point
        if (now := time.monotonic()) >= self._due:
            look = views.from_above if above else views.from_the_front
            self._draw(*look(array, estimate["weights"], point, self._anchor, 64 if above else 40))
            self._due = now + (time.monotonic() - now) / _DRAWING_SHARE
        self.estimate.setData(point[[0]], point[[self._up]])
        theta, theta_y, distance = (estimate[key] for key in ("theta", "theta_y", "range_m"))
        across = theta + 2 * estimate["theta_std"] * CIRCLE.real
        if above:
            ranges = np.maximum(distance + 2 * estimate["range_std_m"] * CIRCLE.imag, 0)
            ring = self._offset(across, theta_y, ranges)
        else:
            ring = self._offset(
                across, theta_y + 2 * estimate["theta_y_std"] * CIRCLE.imag, distance
            )
        ring += estimate["position_m"] - self._offset(theta, theta_y, distance)
        self.uncertainty.setData(*np.nan_to_num(ring[:, [0, self._up]].T))

# SPDX-License-Identifier: GPL-3.0-or-later
"""The focused beam's footprint, with the true and the estimated position."""

from typing import Any

import numpy as np
import pyqtgraph as pg
import scipy.fft
from numpy.typing import NDArray

from nfba._arrays.array import Array
from nfba.gui.style import BACKGROUND, CIRCLE, ESTIMATE, TEXT, TRUTH, Message, Plot


class Map(Plot):
    """Subclasses say how (angle, range) maps to their axes, and what gain each pixel has."""

    def __init__(self, array: Array, title: str, bottom: str, left: str, legend: bool) -> None:
        super().__init__(title, bottom, left)
        self._array = array
        self.image = pg.ImageItem(axisOrder="row-major")
        colours = pg.ColorMap([0, 0.35, 0.75, 1], [BACKGROUND, "#3b1f5e", "#a8356b", "#e8743b"])
        self.image.setLookupTable(colours.getLookupTable())
        self.addItem(self.image)
        if legend:
            self.add_legend((-8, 8))
        self.truth = self.plot(
            pen=None,
            symbol="o",
            symbolSize=13,
            symbolPen=pg.mkPen(TRUTH, width=2),
            symbolBrush=None,
        )
        self.estimate = self.plot(
            pen=None, symbol="+", symbolPen=None, symbolBrush=ESTIMATE, name="estimate"
        )
        self.uncertainty = self.plot(pen=pg.mkPen(ESTIMATE, width=1.5), name="2 standard errors")

    def place(self, angle_deg: Any, range_m: Any) -> tuple[Any, Any]:
        return angle_deg, range_m

    def show_truth(self, truth: Message | None) -> None:
        if truth and np.isfinite(truth["range_m"]):
            if self.legend and not self.legend.getLabel(self.truth):
                self.legend.addItem(self.truth, "truth")
            self.truth.setData(*self.locate(truth))

    def locate(self, truth: Message) -> tuple[Any, Any]:
        return self.place(np.array([truth["angle_deg"]]), np.array([truth["range_m"]]))

    def _mark(self, estimate: Message) -> None:
        angle, distance = estimate["angle_deg"], estimate["range_m"]
        self.estimate.setData(*self.place(np.array([angle]), np.array([distance])))
        angles = angle + 2 * estimate["angle_std_deg"] * CIRCLE.real
        ranges = np.maximum(distance + 2 * estimate["range_std_m"] * CIRCLE.imag, 0)
        self.uncertainty.setData(*self.place(angles, ranges))

    def _draw(self, gain: NDArray[Any], x: NDArray[Any], y: NDArray[Any]) -> None:
        self.image.setImage(gain, levels=(0, 1))
        dx, dy = x[1] - x[0], y[1] - y[0]
        self.image.setRect(x[0] - dx / 2, y[0] - dy / 2, dx * len(x), dy * len(y))
        self.setRange(xRange=(x[0], x[-1]), yRange=(y[0], y[-1]), padding=0)


class FloorMap(Map):
    """From above. For speed it uses the Fresnel approximation: one FFT for each curvature."""

    _RINGS = 96

    def __init__(self, array: Array) -> None:
        super().__init__(array, "Floor map", "Along the array (m)", "In front (m)", legend=False)
        self.setAspectLocked()
        self.plot(array.positions[[0, -1]], [0, 0], pen=pg.mkPen(TEXT, width=6))
        self._bins = scipy.fft.next_fast_len(max(4 * array.elements, 512))
        self._extent = 0.0

    def place(self, angle_deg: Any, range_m: Any) -> tuple[Any, Any]:
        return range_m * np.sin(np.radians(angle_deg)), range_m * np.cos(np.radians(angle_deg))

    def _rescale(self, extent: float) -> None:
        array, self._extent = self._array, extent
        self._x, self._y = np.linspace(-extent, extent, 480), np.linspace(0, extent, 241)[1:]
        r = np.hypot(self._x, self._y[:, None])
        theta = self._x / r
        # Rings crowd toward the far field, where the focus is.
        nearest = extent / 40
        steps = np.linspace(0, 1, self._RINGS)
        rings = np.rint(np.sqrt(np.minimum((1 - theta**2) * nearest / r, 1)) * (self._RINGS - 1))
        bins = np.rint(theta * array.spacing / array.wavelength * self._bins) % self._bins
        self._lookup = (rings * self._bins + bins).astype(np.intp)
        phase = np.pi / array.wavelength * np.outer(steps**2 / nearest, array.positions**2)
        self._dechirps = (np.exp(1j * phase) / np.sqrt(array.elements)).astype(np.complex64)

    def show_estimate(self, estimate: Message) -> None:
        distance = min(estimate["range_m"], 2 * self._array.rayleigh_distance)
        if estimate["far_field"] and self.truth.xData is not None:  # It has no range to go by.
            distance = min(distance, float(np.hypot(*self.truth.getData())[0]))
        if not 1.1 * distance < self._extent < 3 * distance:
            self._rescale(1.5 * distance)
        gain = np.abs(scipy.fft.fft(self._dechirps * estimate["weights"], self._bins))
        # The root shows the beam away from its focus too.
        self._draw(np.sqrt(gain).take(self._lookup), self._x, self._y)
        self._mark(estimate)


class CloseUp(Map):
    """The focus in angle and range, on the exact model. The view moves only when it must."""

    def __init__(self, array: Array) -> None:
        super().__init__(array, "Around the focus", "Angle (deg)", "Range (m)", legend=True)
        self._angles: NDArray[Any] = np.zeros(48)
        self._ranges: NDArray[Any] = np.zeros(48)

    def _recentre(self, angle: float, distance: float) -> None:
        array = self._array
        cosine = max(np.cos(np.radians(angle)), 0.1)
        across = np.degrees(2.5 * array.wavelength / array.aperture / cosine)
        # The depth of focus, as a share of the range.
        deep = min(0.7, 20 * distance / array.rayleigh_distance / cosine**2)
        self._angles = np.linspace(max(angle - across, -90), min(angle + across, 90), 56)
        self._ranges = distance * np.linspace(1 - deep, 1 + deep, 40)
        self._waves = array.steering(np.sin(np.radians(self._angles)), self._ranges[:, None])

    def show_estimate(self, estimate: Message) -> None:
        angle, distance = estimate["angle_deg"], estimate["range_m"]
        if not (
            self._angles[14] < angle < self._angles[-15]
            and self._ranges[10] < distance < self._ranges[-11]
        ):
            self._recentre(angle, distance)
        self._draw(
            np.abs(np.einsum("yxn,n->yx", self._waves, estimate["weights"].conj())),
            self._angles,
            self._ranges,
        )
        self._mark(estimate)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The sweep with its window, and the gain over time."""

import collections
import functools
from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray

from nfba._arrays.array import Array, Complexes
from nfba._arrays.plan import SweepPlan
from nfba._estimation import views
from nfba._estimation.settings import native_codebook
from nfba.gui.style import DFT, ESTIMATE, TEXT, Message, Plot


class SweepPlot(Plot):
    def __init__(self, plan: SweepPlan) -> None:
        line = plan.array.layout == "line"
        indices = native_codebook(plan.array, plan.codebook).dft_indices if line else []
        super().__init__(
            "Sweep and its window" if indices else "Sweep",
            "DFT beam" if indices else "Beam",
            "Power (dB)",
        )
        self._order = np.argsort(indices or np.arange(plan.beams))
        self._beams = np.sort(indices or np.arange(plan.beams))
        self._top = -np.inf
        self.curve = self.plot(pen=TEXT)
        self.window_region = pg.LinearRegionItem(
            movable=False, brush=ESTIMATE + "40", pen=ESTIMATE + "80"
        )
        self.window_region.hide()
        if indices:
            self.addItem(self.window_region)
        self._title = self._usual_title = self.titleLabel.text
        self.setXRange(self._beams[0], self._beams[-1], padding=0.01)

    def show_sweep(self, sweep: NDArray[Any], estimate: Message) -> None:
        if not len(sweep):
            return
        tracking = 0 < estimate.get("pilots", 0) < len(sweep)
        if (title := "Last sweep" if tracking else self._usual_title) != self._title:
            self._title = title
            self.setTitle(title, color=TEXT)
        power_db = views.power_db(sweep[self._order])
        self.curve.setData(self._beams, power_db)
        if not self._top - 20 < power_db.max() < self._top:
            self._top = power_db.max() + 8
            self.setYRange(self._top - 60, self._top, padding=0)
        centre, reach = estimate["window_centre"], estimate["window_half_width"] + 0.5
        self.window_region.setRegion((centre - reach, centre + reach))
        self.window_region.setVisible(bool(estimate["detected"]) and not tracking)


class GainPlot(Plot):
    """The simulator's true gains if there are any, or else those that the estimate implies."""

    def __init__(self, array: Array, history: float) -> None:
        super().__init__("Gain", "Time (s)", "Gain")
        self._array, self._history = array, history
        self.points: collections.deque[tuple[float, float, float]] = collections.deque(maxlen=3000)
        self._labels = ("Gain", "Time (s)")
        self.add_legend((8, -1))
        self.legend.setColumnCount(2)
        self._focused = self.plot(pen=ESTIMATE, name="focused beam")
        self._dft = self.plot(pen=DFT, name="strongest DFT beam")
        self.setYRange(0, 1.05, padding=0)
        self.showGrid(y=True, alpha=0.2)

    def add(self, estimate: Message, truth: Message | None) -> None:
        if truth:
            gains = truth["gain"], truth["dft_gain"]
        elif estimate["detected"]:
            gains = estimate["confidence"], self._dft_gain(estimate)
        else:
            gains = np.nan, np.nan
        labels = (
            "Gain" if truth else "Expected gain",
            "Time (s)" if "time" in estimate else "Sweep",
        )
        if labels != self._labels:
            self._labels = labels
            self.setTitle(labels[0], color=TEXT)
            self.setLabel("bottom", labels[1], color=TEXT)
        when = estimate.get("time", estimate["sweep"])
        if self.points and when < self.points[-1][0]:  # The device's clock was reset.
            self.points.clear()
        self.points.append((when, *gains))
        while self.points[0][0] < when - self._history:
            self.points.popleft()

    @functools.cached_property
    def _dft_beams(self) -> Complexes:
        return self._array.dft_codebook()

    def _dft_gain(self, estimate: Message) -> float:
        if (array := self._array).layout != "line":
            wave = array.channel_at(views.shown_point(array, estimate["position_m"]))
            return float(np.abs(self._dft_beams @ wave.conj()).max() / np.linalg.norm(wave))
        reach = estimate["window_half_width"] + 1
        beams = (estimate["window_centre"] + np.arange(-reach, reach + 1)) % self._array.elements
        wave = self._array.steering(estimate["theta"], estimate["range_m"])
        return float(
            np.abs(self._array.focus(self._array.dft_thetas[beams], np.inf).conj() @ wave).max()
        )

    def redraw(self) -> None:
        when, focused, dft = np.array(self.points).T
        if np.isfinite(focused).any():
            self._focused.setData(when, focused, connect="finite")
            self._dft.setData(when, dft, connect="finite")
        self.setXRange(when[0], max(when[-1], when[0] + self._history), padding=0)

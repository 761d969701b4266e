# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard's layout and its line of text."""

from typing import Any

import numpy as np
import pyqtgraph as pg
from numpy.typing import NDArray
from PyQt5 import QtCore, QtWidgets

from nfba._arrays.plan import SweepPlan
from nfba._estimation import views
from nfba.blocks.sinks import describe_check
from nfba.gui.curves import GainPlot, SweepPlot
from nfba.gui.maps import CloseUp, FloorMap
from nfba.gui.space import FocusView, SweepImage
from nfba.gui.style import BACKGROUND, WARNING, Message, Roomy


class Window(Roomy):
    def __init__(self, plan: SweepPlan, history: float) -> None:
        super().__init__()
        self.summary = QtWidgets.QLabel("Waiting for the first estimate")
        self.dropped = QtWidgets.QLabel("Dropped sweeps: 0")
        # The text changes with every frame, and must not resize the window.
        self.summary.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        self.notes, self.check = QtWidgets.QLabel(), QtWidgets.QLabel()
        for label in (self.notes, self.check):
            label.setSizePolicy(self.summary.sizePolicy())
        self.notes.setStyleSheet(f"color: {WARNING}")
        self.refused = QtWidgets.QLabel()
        self.refused.setTextFormat(QtCore.Qt.PlainText)
        self.refused.setWordWrap(True)
        self.refused.setStyleSheet(f"background: {WARNING}; color: white; padding: 6px")
        self.refused.hide()
        array, places = plan.array, views.grid_places(plan.array, plan.codebook)
        self.sweep = SweepPlot(plan) if places is None else SweepImage(array, places)
        self.gain = GainPlot(array, history)
        self.floor = FocusView(array, above=True) if array.sees_elevation else FloorMap(array)
        self.close_up = FocusView(array, above=False) if array.sees_elevation else CloseUp(array)

        plots = pg.GraphicsLayoutWidget()
        plots.setBackground(BACKGROUND)
        for index, plot in enumerate((self.floor, self.close_up, self.sweep, self.gain)):
            plots.addItem(plot, *divmod(index, 2))
        plots.setMinimumSize(820, 520)
        layout = QtWidgets.QGridLayout(self)
        layout.addWidget(self.refused, 0, 0, 1, 2)
        layout.addWidget(self.summary, 1, 0, 1, 2)
        layout.addWidget(self.notes, 2, 0)
        layout.addWidget(self.dropped, 2, 1)
        layout.addWidget(plots, 3, 0, 1, 2)
        layout.addWidget(self.check, 4, 0, 1, 2)
        layout.setColumnStretch(0, 1)
        layout.setRowStretch(3, 1)

    def show_refusals(self, texts: list[str]) -> None:
        self.refused.setText("\n".join(texts))
        self.refused.setVisible(bool(texts))

    def show_status(self, status: Message) -> None:
        self.dropped.setText(f"Dropped sweeps: {status['dropped']} (last: {status['reason']})")
        self.dropped.setStyleSheet(f"color: {WARNING}; font-weight: bold")

    def add_gain(self, estimate: Message, truth: Message | None) -> None:
        self.gain.add(estimate, truth)

    def show_estimate(self, estimate: Message, truth: Message | None, sweep: NDArray[Any]) -> None:
        self.summary.setText(describe(estimate))
        self.notes.setText("; ".join(estimate.get("notes", ())))
        self.check.setText(describe_check(estimate))
        self.sweep.show_sweep(sweep, estimate)
        self.gain.redraw()
        for view in (self.floor, self.close_up):
            view.show_truth(truth)
            if estimate["detected"]:  # Otherwise the array keeps its beam, and so does the map.
                view.show_estimate(estimate)


def describe(estimate: Message) -> str:
    if not estimate["detected"]:
        return "<b>No user detected.</b> The last good beam stays."
    digits = 3 if estimate["range_m"] < 2 else 2
    distance = f"{estimate['range_m']:.{digits}f} ± {estimate['range_std_m']:.{digits}f} m"
    if estimate["far_field"]:
        distance += " (far field)"
    angle = f"{estimate['angle_deg']:.3f} ± {np.nan_to_num(estimate['angle_std_deg']):.3f}°"
    gap = "&nbsp;"
    if estimate.get("elevation_deg") or estimate.get("elevation_std_deg"):
        angle += ", elevation {elevation_deg:.3f} ± {elevation_std_deg:.3f}°".format(**estimate)
        gap = "<br>"
    return (
        f"<b>{angle}, {distance}</b> {gap} confidence {estimate['confidence']:.2f}"
        f" &nbsp; explained {estimate.get('explained', np.nan):.2f}"
        f" &nbsp; SNR {estimate['snr_db']:.0f} dB &nbsp; method {estimate['method']}"
        + (f" &nbsp; {estimate['pilots']} pilots" if "pilots" in estimate else "")
    )

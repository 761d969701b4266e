# SPDX-License-Identifier: GPL-3.0-or-later
"""The live picture of a power-only search."""

import collections
import html
import math
from typing import Any

import numpy as np
import pmt
import pyqtgraph as pg
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from nfba._arrays.array import Array
from nfba._arrays.surface import Surface
from nfba._support import checks
from nfba.focusing.summary import decibels
from nfba.gui.style import (
    BACKGROUND,
    DFT,
    ESTIMATE,
    WARNING,
    Message,
    Plot,
    Roomy,
    need_application,
)

_FRAME_MILLISECONDS = 60


class FocusWindow(Roomy):
    def __init__(self, array: Array, states: int) -> None:
        """An array, whose phases are drawn, has 0 `states`."""
        super().__init__()
        self._states, self._search, self._finished = states, -1, -1
        self._points: list[tuple[float, float, float]] = []
        self.summary = QtWidgets.QLabel("Waiting for the first reading")
        self.summary.setWordWrap(True)
        front = Plot("Pattern", "x (m)", "y (m)")
        front.setAspectLocked()
        x, y = array.xyz[:, :2].T
        self._xy = {"x": x, "y": y}
        self._size = min(array.spacing, array.row_spacing or math.inf) * 0.95
        self.elements = pg.ScatterPlotItem(pxMode=False, symbol="s", pen=None)
        front.addItem(self.elements)
        colours = [pg.intColor(k, 16) for k in range(16)] if states != 2 else ["#27303d", ESTIMATE]
        self._brushes = np.array([pg.mkBrush(colour) for colour in colours])

        climb = Plot("Power", "Reading", "dB, on the meter's scale")
        climb.add_legend((-10, -10))
        self.readings = climb.plot(
            pen=None, symbol="o", symbolSize=5, symbolPen=None, symbolBrush=ESTIMATE, name="reading"
        )
        self.best = climb.plot(
            pen=pg.mkPen(DFT, width=2), name="best pattern so far", connect="finite"
        )
        plots = pg.GraphicsLayoutWidget()
        plots.setBackground(BACKGROUND)
        plots.addItem(front, 0, 0)
        plots.addItem(climb, 0, 1)
        plots.setMinimumSize(820, 380)
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.summary)
        layout.addWidget(plots, 1)

    def show_messages(self, messages: list[Message]) -> None:
        for message in messages:
            if message["sweep"] > self._search:
                self._search, self._points = message["sweep"], []
            if "reading" in message and message["sweep"] == self._search:
                self._points.append(
                    (message["reading"], *decibels([message["power"], message["best_power"]]))
                )
        # The two ports are not in step, so an estimate may overtake the last readings.
        last = max(messages, key=lambda m: (m["sweep"], "reading" not in m, m.get("reading", 0)))
        if self._points:
            count, power, best = np.array(self._points).T
            self.readings.setData(count[np.isfinite(power)], power[np.isfinite(power)])
            self.best.setData(count[np.isfinite(best)], best[np.isfinite(best)])
        if last["sweep"] > self._finished:
            self._show(last)

    def _show(self, message: Message) -> None:
        if "reading" not in message:
            self._finished = message["sweep"]
        if "error" in message:
            self.summary.setText(
                f"<b style='color: {WARNING}'>The search ended:</b> {html.escape(message['error'])}"
            )
            return
        pattern = message.get("states" if self._states else "weights", ())
        if len(pattern) != len(self._xy["x"]):
            self.summary.setText(
                f"<b style='color: {WARNING}'>Give the display and the search the same target.</b>"
            )
            return
        if self._states:
            shades = message["states"] * (len(self._brushes) // self._states)
        else:
            shades = np.round(np.angle(message["weights"]) * 8 / np.pi).astype(int) % 16
        self.elements.setData(**self._xy, size=self._size, brush=list(self._brushes[shades]))
        self.summary.setText(
            f"Reading {message['reading']}" if "reading" in message else _outcome(message)
        )


def _outcome(estimate: Message) -> str:
    if not estimate["detected"]:
        return "<b>No pattern reads clearly more than a random one.</b>"
    text = "<b>Focused after {pilots} readings</b>, confidence {confidence:.2f}"
    if math.isfinite(estimate["theta"]):
        text += ", user at {angle_deg:.1f}°, elevation {elevation_deg:.1f}°, {range_m:.2f} m"
    return " &nbsp; ".join([text.format(**estimate), *(f"[{note}]" for note in estimate["notes"])])


class focus_display(gr.basic_block):
    """Shows the pattern and the power of a `focus_search`, from its `reading` and `estimate`. Needs
    a QApplication."""

    def __init__(self, target: Surface | Array) -> None:
        surface = target if isinstance(target, Surface) else None
        array = surface.array if surface else checks.instance("target", target, Array)
        need_application("the display")
        super().__init__("focus_display", None, None)
        self.widget = FocusWindow(array, len(surface.states) if surface else 0)
        self._waiting: collections.deque[Any] = collections.deque(maxlen=8192)
        for port in map(pmt.intern, ("reading", "estimate")):
            self.message_port_register_in(port)
            self.set_msg_handler(port, self._keep)
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(_FRAME_MILLISECONDS)

    def _keep(self, message: Any) -> None:
        self._waiting.append(pmt.to_python(message))

    def refresh(self) -> None:
        """Draw what has arrived. The timer calls this."""
        if messages := [self._waiting.popleft() for _ in range(len(self._waiting))]:
            self.widget.show_messages(messages)

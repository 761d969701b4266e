# SPDX-License-Identifier: GPL-3.0-or-later
"""Colours, and the frame that every plot shares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5 import QtCore, QtWidgets

Message = Mapping[str, Any]

BACKGROUND = "#14171c"
TEXT = "#d5d9e0"
ESTIMATE = "#4cc9f0"
TRUTH = "#7ae582"
DFT = "#f4a259"
WARNING = "#c0392b"
CIRCLE = np.exp(2j * np.pi * np.linspace(0, 1, 41))


def need_application(what: str) -> None:
    if QtWidgets.QApplication.instance() is None:
        raise ValueError(f"{what} needs a QApplication: in GRC, generate with QT GUI")


class Roomy(QtWidgets.QWidget):
    def showEvent(self, _: object) -> None:
        """GRC's window scrolls rather than grows, and starts too small to show the plots."""
        top = self.window()
        wanted = top.size().expandedTo(self.minimumSizeHint() + QtCore.QSize(200, 220))
        top.resize(wanted.boundedTo(top.screen().availableSize()))


class Plot(pg.PlotItem):
    def __init__(self, title: str, bottom: str, left: str) -> None:
        super().__init__(enableMenu=False)
        self.setTitle(title, color=TEXT)
        for side, label in (("bottom", bottom), ("left", left)):
            axis = self.getAxis(side)
            axis.setTextPen(TEXT)
            axis.enableAutoSIPrefix(False)
            axis.setLabel(label, color=TEXT)
        self.getAxis("left").setWidth(56)
        self.setMouseEnabled(False, False)
        self.hideButtons()

    def add_legend(self, corner: tuple[int, int]) -> None:
        self.addLegend(offset=corner, labelTextColor=TEXT, brush=BACKGROUND + "c0", verSpacing=-6)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The Qt dashboard. Nothing else in the package imports Qt."""

# pyqtgraph takes whichever Qt is already loaded, and GNU Radio 3.10's is Qt 5.
import PyQt5.QtWidgets  # noqa: F401

from nfba.gui.block import dashboard
from nfba.gui.focusing import focus_display

__all__ = ["dashboard", "focus_display"]

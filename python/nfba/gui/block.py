# SPDX-License-Identifier: GPL-3.0-or-later
"""The dashboard block: a C++ sink that never waits, and a timer that draws what it holds."""

from typing import Any

import numpy as np
import pmt
from PyQt5 import QtCore

from nfba import _blocks
from nfba._arrays.array import Array
from nfba._arrays.plan import SweepPlan, as_plan
from nfba._support import checks
from nfba.blocks import offers
from nfba.blocks._wiring import declare
from nfba.gui.style import need_application
from nfba.gui.window import Window

# More points than this for each frame would not show, and each costs a conversion.
_POINTS_A_FRAME = 3


class dashboard(_blocks.monitor):
    """Shows the sweep, the focused beam, the position and the gain. Needs a QApplication.

    Connect the sweeps, and the scheduler's `held` to `estimate`; `truth` and `status` are optional.

    Args:
        plan: The layout of a sweep, or an array for the paper's.
        history: Seconds of gain to show; sweeps, where estimates carry no time.
        frame_rate: Redraws a second.
    """

    def __init__(
        self, plan: SweepPlan | Array, history: float = 10.0, frame_rate: float = 15.0
    ) -> None:
        plan = as_plan(plan)
        history = checks.real("history", history, 1e-3, 1e6)
        frame_rate = checks.real("frame_rate", frame_rate, 0.1, 120)
        need_application("the dashboard")
        super().__init__(plan.beams)
        declare(self, "reader", plan)
        offers._forget_errors()
        self.widget = Window(plan, history)
        self._waiting: list[Any] = []
        self._truths: dict[int, Any] = {}
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(round(1000 / frame_rate))

    def refresh(self) -> None:
        """Draw what has arrived. The timer calls this."""
        self.widget.show_refusals(offers._errors() + offers.refusals())
        if statuses := self._take("status"):
            self.widget.show_status(pmt.to_python(statuses[-1]))
        self._truths.update((_number(message), message) for message in self._take("truth"))
        self._waiting = (self._waiting + self._take("estimate"))[-128:]
        ready = self._waiting
        if self._truths:
            # A truth comes after its estimate, once the array has held that beam.
            ready = [message for message in ready if _number(message) in self._truths] or ready[
                :-64
            ]
        if not ready:
            return
        newest = _number(ready[-1])
        for message in ready[:: -max(1, len(ready) // _POINTS_A_FRAME)][::-1]:
            estimate, truth = pmt.to_python(message), self._truths.get(_number(message))
            truth = truth and pmt.to_python(truth)
            self.widget.add_gain(estimate, truth)
        self.widget.show_estimate(estimate, truth, np.array(self._sweep(newest)))
        self._waiting = [message for message in self._waiting if _number(message) > newest]
        self._truths = dict(list(self._truths.items())[-128:])


def _number(message: Any) -> int:
    return pmt.to_long(pmt.dict_ref(message, pmt.intern("sweep"), pmt.from_long(-1)))

# SPDX-License-Identifier: GPL-3.0-or-later
"""The raw samples around each sweep, for calibration."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

from nfba import blocks
from nfba.array import Complexes
from nfba.blocks import running
from nfba.plan import SweepPlan

# Until the delay is known, these say nothing about a sweep.
_EXPECTED = ("passes disagree", "beam did not switch", "phase jumped", "edges off", "receiver")


class _Tape(gr.sync_block):
    """Keeps a stream, and where its `rx_time` tags put it in sample time."""

    def __init__(self, rate: float) -> None:
        super().__init__("tape", [np.complex64], None)
        self.chunks: list[Complexes] = []
        self.marks: list[tuple[int, int]] = []  # (sample time, index)
        self._rate = rate

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        count = len(input_items[0])
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("rx_rate")):
            self._rate = pmt.to_double(tag.value)
        for tag in self.get_tags_in_window(0, 0, count, pmt.intern("rx_time")):
            whole, fraction = pmt.to_python(tag.value)
            self.marks.append((round((whole + np.longdouble(fraction)) * self._rate), tag.offset))
        self.chunks.append(input_items[0].copy())
        return count


def capture(
    plan: SweepPlan, front: Any, connect: Callable[[Any, Any], None], sweeps: int, margin: int
) -> list[tuple[int, Complexes]]:
    """Sweep in open loop, and return (start, IQ with `margin` samples more at each end) of each
    sweep that lost nothing. `connect(top_block, scheduler)` adds `front` and its radio."""
    period = plan.duration + 3 * plan.lead + 2 * margin / plan.sample_rate
    scheduler = blocks.sweep_scheduler(plan, period=period, sweeps=sweeps, closed_loop=False)
    top_block, tape = gr.top_block(), _Tape(plan.sample_rate)
    commands, status = blocks.message_sink(), blocks.message_sink()
    connect(top_block, scheduler)
    top_block.connect(scheduler, stock.null_sink(gr.sizeof_gr_complex * plan.beams))
    top_block.connect(front, tape)
    top_block.msg_connect(scheduler, "beams", commands, "in")
    top_block.msg_connect(scheduler, "status", status, "in")
    running.run(top_block)
    if scheduler.error():
        raise ValueError(scheduler.error())

    lost = {
        s["sweep"]: s["reason"] for s in status.messages if not s["reason"].startswith(_EXPECTED)
    }
    starts = [c["start"] for c in commands.messages if "id" in c and c["sweep"] not in lost]
    if not starts:
        raise ValueError(
            f"every sweep was dropped: {', '.join(set(lost.values())) or 'no samples'}"
        )
    iq, marks = np.pad(np.concatenate(tape.chunks), margin), tape.marks or [(0, 0)]
    found = []
    for start in starts:
        time, index = marks[max(bisect.bisect_right(marks, (start, np.inf)) - 1, 0)]
        found.append((start, iq[index + start - time :][: plan.sweep_samples + 2 * margin]))
    return found

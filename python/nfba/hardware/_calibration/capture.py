# SPDX-License-Identifier: GPL-3.0-or-later
"""Sweeps in open loop, with the raw samples around them, for calibration and bring-up."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks as stock
from gnuradio import gr

from nfba import blocks
from nfba._arrays.array import Complexes
from nfba._arrays.plan import SweepPlan
from nfba.blocks import running

# These spoil a sweep's samples. What else the scheduler says may only mean an unknown delay.
HOST_FAULTS = ("samples lost", "late commands")
_SPOILT = (*HOST_FAULTS, "clock reset", "retuned", "driver failed", "no acknowledgement")


class AllDropped(ValueError):
    """No sweep came through, for these `reasons`."""

    def __init__(self, reasons: list[str]) -> None:
        self.reasons = sorted(set(reasons))
        super().__init__(f"every sweep was dropped: {', '.join(self.reasons) or 'no samples'}")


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


def _sweep(
    plan: SweepPlan, connect: Callable[[Any, Any], None], sweeps: int, margin: int
) -> tuple[Any, list[Any], dict[int, str]]:
    """Run in open loop. Returns the sink of the sweeps, the commands, and each sweep's trouble."""
    period = plan.duration + 3 * plan.lead + 2 * margin / plan.sample_rate
    scheduler = blocks.sweep_scheduler(plan, period=period, sweeps=sweeps, closed_loop=False)
    top_block, sink = gr.top_block(), stock.vector_sink_c(plan.beams)
    commands, status = blocks.message_sink(), blocks.message_sink()
    connect(top_block, scheduler)
    top_block.connect(scheduler, sink)
    top_block.msg_connect(scheduler, "beams", commands, "in")
    top_block.msg_connect(scheduler, "status", status, "in")
    try:
        running.run(top_block)
    finally:
        top_block.disconnect_all()  # The source goes on to another flowgraph.
    if scheduler.error():
        raise ValueError(scheduler.error())
    return sink, commands.messages, {s["sweep"]: s["reason"] for s in status.messages}


def capture(
    plan: SweepPlan, front: Any, connect: Callable[[Any, Any], None], sweeps: int, margin: int
) -> list[tuple[int, Complexes]]:
    """Sweep in open loop, and return (start, IQ with `margin` samples more at each end) of each
    sweep that lost nothing. `connect(top_block, scheduler)` adds `front` and its radio."""
    tape = _Tape(plan.sample_rate)

    def with_tape(top_block: Any, scheduler: Any) -> None:
        connect(top_block, scheduler)
        top_block.connect(front, tape)

    _, commands, troubles = _sweep(plan, with_tape, sweeps, margin)
    lost = {sweep: reason for sweep, reason in troubles.items() if reason in _SPOILT}
    # A sweep that is put off is commanded again.
    starts = {c["sweep"]: c["start"] for c in commands if "id" in c and c["sweep"] not in lost}
    if not starts:
        raise AllDropped([*lost.values()])
    iq, marks = np.pad(np.concatenate(tape.chunks), margin), tape.marks or [(0, 0)]
    found = []
    for start in starts.values():
        time, index = marks[max(bisect.bisect_right(marks, (start, np.inf)) - 1, 0)]
        found.append((start, iq[index + start - time :][: plan.sweep_samples + 2 * margin]))
    return found


def capture_values(
    plan: SweepPlan, connect: Callable[[Any, Any], None], sweeps: int
) -> tuple[Complexes, float]:
    """The scheduler's own values (sweeps, beams), and their noise power; 0 if that is unknown."""
    sink, _, troubles = _sweep(plan, connect, sweeps, 0)
    values = np.reshape(np.array(sink.data(), np.complex64), (-1, plan.beams))
    if not len(values):
        raise AllDropped([*troubles.values()])
    facts = [pmt.to_python(tag.value) for tag in sink.tags() if str(tag.key) == "sweep"]
    return values, float(np.mean([each.get("noise_power", 0) for each in facts]))


def troubles(plan: SweepPlan, connect: Callable[[Any, Any], None], sweeps: int) -> list[str]:
    """The scheduler's reason for each sweep that it did not like."""
    return [*_sweep(plan, connect, sweeps, 0)[2].values()]


def capture_slots(
    plan: SweepPlan, connect: Callable[[Any, Any], None], sweeps: int
) -> list[tuple[int, Complexes]]:
    """As `capture` with no margin, for an untimed plan. The slots are put end to end."""
    sink = blocks.message_sink()

    def with_sink(top_block: Any, scheduler: Any) -> None:
        connect(top_block, scheduler)
        top_block.msg_connect(scheduler, "samples", sink, "in")

    reasons = troubles(plan, with_sink, sweeps)
    if not sink.messages:
        raise AllDropped(reasons)
    return [(0, samples) for _, samples in sink.messages]

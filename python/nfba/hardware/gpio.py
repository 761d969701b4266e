# SPDX-License-Identifier: GPL-3.0-or-later
"""The GPIO driver: timed writes, released no faster than the USRP's queue drains."""

import dataclasses
import math
from collections import deque
from typing import Any, NamedTuple

from nfba.array import Array, Reals
from nfba.hardware.driver import Capabilities, Driver
from nfba.hardware.pins import PinMap
from nfba.plan import SweepPlan


class Write(NamedTuple):
    time: float
    value: int
    due: float  # When its beam was wanted
    decisive: bool  # The write at which that beam appears


@dataclasses.dataclass
class Burst:
    """A run of slots, and the acknowledgement to send once its last has been written in time."""

    first: float
    last: float
    ack: dict[str, Any]


class GpioDriver(Driver):
    """Selects by the pins, and leaves the table to `loader`. Times are on the radio's clock.

    A write to a full queue would block the thread that receives the samples. So a write counts as
    outstanding until an `rx_time` tag has shown its time to be past: merely counting samples would
    miss a clock that was set back.
    """

    def __init__(
        self, plan: SweepPlan, pins: PinMap, loader: Driver | None, table_size: int | None
    ) -> None:
        self._pins, self._loader = pins, loader
        self._sample = 1 / plan.sample_rate
        self._spacing = plan.slot_samples * self._sample / 2 if pins.pulses else 0.0
        self._window = plan.lead
        sizes = (pins.entries, table_size, loader.capabilities.table_size if loader else None)
        self.capabilities = Capabilities(
            table_size=min(size for size in sizes if size),
            weights=bool(loader and loader.capabilities.weights),
            timed=True,
            least_slot=pins.least_slot,
            sequential=pins.pulses,
        )
        self._selects: deque[tuple[float, int]] = deque()
        self._writes: deque[Write] = deque()
        self._bursts: deque[Burst] = deque()
        self._outstanding: deque[float] = deque()
        self._entry: int | None = None
        self._free_at = -math.inf

    def check(self, array: Array) -> None:
        if self._loader:
            self._loader.check(array)

    def load_table(self, phases: Reals) -> None:
        if self._loader:
            self._loader.load_table(phases)

    def set_weights(self, phases: Reals, index: int | None) -> None:
        assert self._loader
        self._loader.set_weights(phases, index)

    def select(self, index: int, time: float | None) -> None:
        assert time is not None
        while self._selects and self._selects[-1][0] >= time:
            self._selects.pop()
        self._selects.append((time, index))

    def expect(self, burst: Burst) -> None:
        self._bursts.append(burst)

    def cancel(self) -> None:
        for queue in (self._selects, self._writes, self._bursts):
            queue.clear()
        self._entry, self._free_at = None, -math.inf

    @property
    def busy_until(self) -> float:
        """The time of the last write in the USRP's queue."""
        return self._outstanding[-1] if self._outstanding else -math.inf

    def _next_write(self) -> Write | None:
        while not self._writes and self._selects:
            due, entry = self._selects.popleft()
            levels, first = self._pins.levels(entry, self._entry), max(due, self._free_at)
            # Staying on an entry still takes a write, by which its slot is acknowledged.
            levels = levels or [0]
            decisive = max(len(levels) - 1 - self._pins.pulses, 0)
            for i, value in enumerate(levels):
                self._writes.append(Write(first + i * self._spacing, value, due, i == decisive))
            self._entry, self._free_at = entry, first + len(levels) * self._spacing
        return self._writes[0] if self._writes else None

    def _give_up(self, burst: Burst) -> dict[str, Any]:
        self._writes.clear()
        while self._selects and self._selects[0][0] <= burst.last:
            self._selects.popleft()
        self._entry, self._free_at = None, -math.inf
        return {"id": burst.ack["id"], "error": "late commands"}

    def release(self, now: float, tagged: float) -> tuple[list[Write], list[dict[str, Any]]]:
        """The writes and the acknowledgements to send, with the samples at `now` and the last
        `rx_time` tag at `tagged`."""
        slack = self._sample / 2
        while self._outstanding and self._outstanding[0] <= tagged + slack:
            self._outstanding.popleft()
        writes, acks = [], []
        while (write := self._next_write()) and write.time <= now + self._window + slack:
            burst = self._bursts[0] if self._bursts else None
            runs_at = max(write.time, now, self.busy_until)
            late = write.decisive and runs_at > write.due + slack
            if late and burst and write.due >= burst.first:
                acks.append(self._give_up(self._bursts.popleft()))
                continue
            if len(self._outstanding) >= self._pins.queue_depth:
                break
            writes.append(self._writes.popleft())
            self._outstanding.append(runs_at)
            if burst and write.due >= burst.last and write.decisive:
                acks.append(self._bursts.popleft().ack)
        return writes, acks

    def promise(self, now: float, until: float) -> float:
        """A time before which no further write will be due, given the scheduler's own promise."""
        if self._writes:
            until = self._writes[0].time - self._sample
            if len(self._outstanding) >= self._pins.queue_depth:
                # One more sample brings the tag that frees the queue.
                until = max(min(until, self.busy_until), now + self._sample)
        return min(until, now + max(self._window / 2, self._sample))

# SPDX-License-Identifier: GPL-3.0-or-later
"""The GPIO driver: timed writes, released no faster than the USRP's queue drains."""

import dataclasses
import math
from collections import deque
from typing import Any, NamedTuple

from nfba._arrays.array import Array, Reals
from nfba._arrays.plan import SweepPlan
from nfba.hardware._usrp.loading import BackgroundLoader
from nfba.hardware._usrp.pins import PinMap
from nfba.hardware.driver import Capabilities, Driver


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

    An entry is not selected until it is loaded. A burst that would need it sooner is put off, and
    a new held beam leaves the old one in place meanwhile.
    """

    def __init__(
        self, plan: SweepPlan, pins: PinMap, loader: Driver | None, table_size: int | None
    ) -> None:
        self._pins, self._loader = pins, loader
        self.loads = BackgroundLoader(loader or Driver())
        self.errors: list[BaseException] = []
        self._sample = 1 / plan.sample_rate
        self._spacing = plan.slot_samples * self._sample / pins.writes * (pins.writes > 1)
        self._window = plan.lead
        sizes = (pins.entries, table_size, loader.capabilities.table_size if loader else None)
        self.capabilities = Capabilities(
            table_size=min(size for size in sizes if size),
            weights=bool(loader and loader.capabilities.weights),
            timed=True,
            least_slot=pins.shortest_slot,
            sequential=pins.pulses,
        )
        self._selects: deque[tuple[float, int]] = deque()
        self._writes: deque[Write] = deque()
        self._bursts: deque[Burst] = deque()
        self._outstanding: deque[float] = deque()
        self._entry: int | None = None
        self._held: int | None = None  # The last entry that was shown between bursts
        self._wanted: int | None = None  # The one to show there once it is loaded
        self._free_at = -math.inf

    def check(self, array: Array) -> None:
        if self._loader:
            self._loader.check(array)

    def load_table(self, phases: Reals) -> None:
        if self._loader:
            self._loader.load_table(phases)

    def set_weights(self, phases: Reals, index: int | None) -> None:
        assert index is not None
        self.loads.load(phases, index)

    def lost(self, index: int) -> bool:
        return self.loads.error(index) is not None

    def select(self, index: int, time: float | None) -> None:
        assert time is not None
        # A latch needs its whole slot.
        needs = 0.0 if self._pins.latch is None else 3 * self._spacing - self._sample / 2
        while self._selects and self._selects[-1][0] >= time - needs:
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

    @property
    def waits_for_loader(self) -> bool:
        """Whether a software radio should stand still, which makes its runs repeat exactly."""
        return self.loads.busy and not self.loads.driver.keeps_sample_time

    def _burst_at(self, due: float) -> Burst | None:
        return self._bursts[0] if self._bursts and due >= self._bursts[0].first else None

    def _make_writes(self, due: float, entry: int) -> None:
        # Staying on an entry still takes a write, by which its slot is acknowledged.
        levels = self._pins.levels(entry, self._entry) or [0]
        early = 0.0 if self._pins.latch is None else self._spacing
        first = max(due - early, self._free_at)
        decisive = max(len(levels) - 1 - (self._pins.writes > 1), 0)
        for i, value in enumerate(levels):
            self._writes.append(Write(first + i * self._spacing, value, due, i == decisive))
        self._entry, self._free_at = entry, first + len(levels) * self._spacing

    def _loading(self, due: float, entry: int) -> bool:
        """A burst begins only when all of its entries are there."""
        burst = self._burst_at(due)
        if burst and due < burst.first + self._sample / 2 and self.loads.busy:
            return any(self.loads.loading(each) for at, each in self._selects if at <= burst.last)
        return self.loads.loading(entry)

    def _fits(self, entry: int, now: float) -> bool:
        """Whether a change to it, a lead from now, would be over before the next one."""
        takes = (len(self._pins.levels(entry, self._entry)) + 1) * max(self._spacing, self._sample)
        return not self._selects or now + self._window + takes < self._selects[0][0]

    def _next_write(self, now: float, acks: list[dict[str, Any]]) -> Write | None:
        if not self._writes and self._wanted is not None and self._fits(self._wanted, now):
            if self.loads.loading(self._wanted):
                return None
            self._selects.appendleft((now + self._window, self._wanted))
        while not self._writes and self._selects:
            due, entry = self._selects[0]
            loading, error = self._loading(due, entry), self.loads.error(entry)
            # The other half of the lead is for the writes that follow.
            if due > now + self._window / 2 and loading:
                break
            self.errors += [error] if error else []
            if self._burst_at(due) and (loading or error):
                acks.append(self._give_up("still loading" if loading else "driver failed"))
                continue
            self._selects.popleft()
            if not self._burst_at(due):
                self._wanted = entry if loading else None
                if self._held is None or not (loading or error):
                    self._held = entry
                entry = self._held
            self._make_writes(due, entry)
        return self._writes[0] if self._writes else None

    def _give_up(self, reason: str) -> dict[str, Any]:
        burst = self._bursts.popleft()
        self._writes.clear()
        while self._selects and self._selects[0][0] <= burst.last:
            self._selects.popleft()
        self._entry, self._free_at = None, -math.inf
        return {"id": burst.ack["id"], "error": reason}

    def release(self, now: float, tagged: float) -> tuple[list[Write], list[dict[str, Any]]]:
        """The writes and the acknowledgements to send, with the samples at `now` and the last
        `rx_time` tag at `tagged`."""
        slack = self._sample / 2
        while self._outstanding and self._outstanding[0] <= tagged + slack:
            self._outstanding.popleft()
        writes: list[Write] = []
        acks: list[dict[str, Any]] = []
        while (write := self._next_write(now, acks)) and write.time <= now + self._window + slack:
            burst = self._burst_at(write.due)
            runs_at = max(write.time, now, self.busy_until)
            late = write.decisive and runs_at > write.due + slack
            if late and burst:
                acks.append(self._give_up("late commands"))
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
        if self._selects and not self._writes:  # It waits for its entry.
            until = max(self._selects[0][0] - self._window / 2, now + self._sample)
        if self._writes:
            until = self._writes[0].time - self._sample
            if len(self._outstanding) >= self._pins.queue_depth:
                # One more sample brings the tag that frees the queue.
                until = max(min(until, self.busy_until), now + self._sample)
        loader = self.loads.driver
        if self.loads.busy and loader.keeps_sample_time and not loader.awaits_samples():
            return min(until, now + self._sample)  # A busy computer must not stretch the call.
        return min(until, now + max(self._window / 2, self._sample))

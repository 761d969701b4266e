# SPDX-License-Identifier: GPL-3.0-or-later
"""Rewrites entries of an array's table on a thread of its own, since a vendor's call can take
far longer than the pins can wait."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from nfba._arrays.array import Reals
from nfba.hardware.driver import Driver


class BackgroundLoader:
    """One call at a time, in order. Until `start`, the calls are made at once."""

    def __init__(self, driver: Driver) -> None:
        self.driver = driver
        self._thread: ThreadPoolExecutor | None = None
        self._on_done: Callable[[], None] = lambda: None
        self._calls: dict[int, Future[None]] = {}
        self._phases: dict[int, Reals] = {}

    def start(self, on_done: Callable[[], None]) -> None:
        if not self.driver.instant:
            self._thread, self._on_done = ThreadPoolExecutor(1, "nfba-loader"), on_done
        # Unlocking a flowgraph stops and starts it, and the array still needs these.
        for index in [index for index, call in self._calls.items() if call.cancelled()]:
            self.load(self._phases[index], index)

    def stop(self) -> None:
        if self._thread:
            self._thread.shutdown(cancel_futures=True)
        self._thread = None

    def load(self, phases: Reals, index: int) -> None:
        if superseded := self._calls.pop(index, None):
            superseded.cancel()
        if not self._thread:
            return self.driver.set_weights(phases, index)
        self._phases[index] = phases
        self._calls[index] = call = self._thread.submit(self.driver.set_weights, phases, index)
        return call.add_done_callback(lambda _: self._on_done())

    @property
    def busy(self) -> bool:
        return not all(call.done() for call in self._calls.values())

    def loading(self, index: int) -> bool:
        return index in self._calls and not self._calls[index].done()

    def error(self, index: int) -> BaseException | None:
        """Why the entry does not hold what it was last given."""
        call = self._calls.get(index)
        if not call or not call.done():
            return None
        return InterruptedError("the flowgraph stopped") if call.cancelled() else call.exception()

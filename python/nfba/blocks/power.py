# SPDX-License-Identifier: GPL-3.0-or-later
"""Any stream of samples as a power meter."""

import threading
import time
from typing import Any

import numpy as np
from gnuradio import gr

from nfba._support import checks

# A source that sends nothing for this long beyond a reading's own time has stopped.
_PATIENCE_SECONDS = 2.0


class Integrator:
    """One thread feeds samples, and another reads the mean power of fresh ones."""

    def __init__(self, sample_rate: float, average: float, settle: float) -> None:
        rate = checks.real("sample_rate", sample_rate, 1, 1e10)
        self._settle = checks.real("settle", settle, 0, 60)
        self._seconds = self._settle + checks.real("average", average, 0, 60)
        self._skipped, self._wanted = round(self._settle * rate), max(round(average * rate), 1)
        self._changed = threading.Condition()
        self._skip: int | None = None
        self._left, self._sum, self._begin, self._ended = 0, 0.0, 0.0, False

    def feed(self, samples: Any) -> None:
        with self._changed:
            if not self._left:
                return
            # What had queued up is older than the request. The clock catches a radio's backlog,
            # and the count a source that runs slower than real time.
            if self._skip is None:
                self._skip = self._skipped
                return
            self._skip, skip = max(self._skip - len(samples), 0), self._skip
            if time.monotonic() >= self._begin:
                fresh = samples[skip:][: self._left].astype(complex)
                self._sum += np.vdot(fresh, fresh).real
                self._left -= len(fresh)
                self._changed.notify_all()

    def read(self) -> float:
        with self._changed:
            self._left, self._sum, self._skip = self._wanted, 0.0, None
            self._begin = time.monotonic() + self._settle
            self._changed.wait_for(
                lambda: not self._left or self._ended, 2 * self._seconds + _PATIENCE_SECONDS
            )
            left, self._left = self._left, 0
            if left:
                raise OSError("the source sends no samples")
            return self._sum / self._wanted

    def set_ended(self, ended: bool) -> None:
        with self._changed:
            self._ended = ended
            self._changed.notify_all()


class _Sink(gr.sync_block):
    def __init__(self, integrator: Integrator) -> None:
        super().__init__("power_meter", [np.complex64], None)
        self._integrator = integrator

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        self._integrator.feed(input_items[0])
        return len(input_items[0])

    def stop(self) -> bool:
        self._integrator.set_ended(True)
        return True


class SourceMeter:
    """Runs a GNU Radio source of complex samples, and reads their mean power.

    Args:
        average: Seconds of samples in a reading.
        settle: Seconds to skip first, which must cover the source's own buffers.
    """

    def __init__(
        self, source: Any, sample_rate: float, average: float = 0.01, settle: float = 0.02
    ) -> None:
        self._integrator = Integrator(sample_rate, average, settle)
        self._source, self._sink, self._top = source, _Sink(self._integrator), gr.top_block()
        try:
            self._top.connect(source, self._sink)
        except (ValueError, TypeError, RuntimeError) as error:
            raise ValueError(f"source must be a block with complex output: {error}") from None
        self._top.start()

    def read(self) -> float:
        return self._integrator.read()

    def close(self) -> None:
        self._top.stop()
        self._top.wait()

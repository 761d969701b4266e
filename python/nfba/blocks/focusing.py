# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that runs a power-only search."""

import dataclasses
import threading
import weakref
from types import SimpleNamespace
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from nfba._arrays.array import Array
from nfba._arrays.surface import Surface
from nfba._estimation.search import Search
from nfba._support import checks
from nfba._support.files import PathLike, check_writable
from nfba.blocks.power import Integrator
from nfba.focusing import Device, Log, Meter, Reading, focus
from nfba.focusing.log import fresh_path

_READING, _ESTIMATE, _RESTART = map(pmt.intern, ("reading", "estimate", "restart"))
# How long a flowgraph that stops waits for a device, which may hang.
_STOP_SECONDS = 5.0


class _Interrupted(Exception):
    pass


@dataclasses.dataclass
class _Run:
    """A search under way. It outlasts `stop` and `start`, which every `unlock` brings."""

    search: Search
    log: Log | None
    readings: int = 0


def _close(devices: list[Any]) -> None:
    while devices:
        getattr(devices.pop(), "close", lambda: None)()


class focus_search(gr.sync_block):
    """Focuses a surface or an array from power readings, and leaves the best pattern set.

    Args:
        target: A `Surface` or an `Array`.
        device: Sets the patterns.
        meter: Reads them. With None the block has an input, and reads that stream's power.
        stay: Wait for a message on `restart` after a search, rather than end.
        interval: The least seconds a reading, to make a simulation slow enough to watch.
        log: A file for the readings. If it exists, a number is added to its name.
        sample_rate, average, settle: Of the input, as for `SourceMeter`.
        search: Further arguments of `Search`.

    Attributes:
        result: Of the last search that ran to its end.
        error: What ended the last search early, if anything.
    """

    def __init__(
        self,
        target: Surface | Array,
        device: Device,
        meter: Meter | None = None,
        budget: int = 256,
        stay: bool = False,
        interval: float = 0.0,
        log: PathLike | None = None,
        sample_rate: float = 1e6,
        average: float = 0.01,
        settle: float = 0.02,
        **search: Any,
    ) -> None:
        self._new_search = lambda: Search(target, budget, **search)
        self._new_search()
        self._stream = Integrator(sample_rate, average, settle)
        self._has_input = meter is None
        self._stay, self._interval = (
            checks.flag("stay", stay),
            checks.real("interval", interval, 0, 60),
        )
        self._log = check_writable(log) if log else None
        self._wake, self._turn = threading.Event(), threading.Lock()
        self._stopping = self._ended = self._wanted = False
        self._number = -1
        self._run: _Run | None = None
        self._unclosed: list[Any] = []
        weakref.finalize(self, _close, self._unclosed)
        self._thread: threading.Thread | None = None
        self.result: Any = None
        self.error: Exception | None = None
        super().__init__("focus_search", [np.complex64] if self._has_input else None, None)
        self.set_devices(device, meter)
        for port in (_READING, _ESTIMATE):
            self.message_port_register_out(port)
        self.message_port_register_in(_RESTART)
        self._warned = False
        self.set_msg_handler(_RESTART, self._on_restart)

    def set_devices(self, device: Device, meter: Meter | None = None) -> None:
        """Start again with these, as GRC asks when a simulated user moves."""
        if not hasattr(device, "set"):
            raise ValueError(f"device must have a method set(setting), not {device!r}")
        if not (self._has_input or hasattr(meter, "read")):
            raise ValueError(f"meter must have a method read(), not {meter!r}")
        stream = SimpleNamespace(read=self._read_stream)
        self._devices: tuple[Any, Any] = device, stream if self._has_input else meter
        self.restart()

    def _on_restart(self, message: Any) -> None:
        if not (pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern("best_power"))):
            self.restart()
        elif not self._warned:  # No search would ever get past its first reading.
            self._warned = True
            self.logger.warn("'reading' is connected to 'restart', and is ignored there")

    def restart(self, _: Any = None) -> None:
        self._wanted = True
        self._wake.set()

    def start(self) -> bool:
        with self._turn:
            self._wanted |= self._ended
            self._stopping = self._ended = False
            self._stream.set_ended(False)
            self._wake.set()
            if not self._thread:  # Otherwise a device still keeps it, and it will go on.
                self._thread = threading.Thread(target=self._serve, daemon=True)
                self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping = True
        self._stream.set_ended(True)
        self._wake.set()
        if thread := self._thread:
            thread.join(_STOP_SECONDS)
            if thread.is_alive():
                self.logger.warn("a device does not return, so the best pattern may not be set")
        return True

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        self._stream.feed(input_items[0])
        return -1 if self._ended else len(input_items[0])

    def _serve(self) -> None:
        while self._wake.wait():
            self._wake.clear()
            if not self._stopping and (self._wanted or self._run):
                self._attempt()
            with self._turn:
                if self._stopping or not (self._stay or self._wanted or self._run):
                    return self._leave()
        return None

    def _attempt(self) -> None:
        try:
            if self._wanted:
                self._wanted, self._run, self.error = False, None, None
                self._number += 1
                search = self._new_search()
                log = Log.create(fresh_path(self._log), search) if self._log else None
                self._run = _Run(search, log)
            assert self._run
            self._search(self._run)
        except _Interrupted:
            return self._wake.set()
        except Exception as error:  # It would end this thread, and say nothing.
            self.error = error
            self.logger.error(f"the search ended: {error}")
            message = {"sweep": self._number, "error": str(error)}
            self.message_port_pub(_READING, pmt.to_pmt(message))
        self._run = None
        return None

    def _leave(self) -> None:
        """A stop may be a lock's, so it closes only devices that open again by themselves."""
        self._thread, self._ended = None, not (self._stay or self._wanted or self._run)
        for part in self._devices:
            try:
                if self._ended or getattr(part, "_reopens", False):
                    getattr(part, "close", lambda: None)()
            except Exception as error:
                self.logger.warn(f"cannot close {part}: {error}")
        self._unclosed[:] = () if self._ended else self._devices
        if not self._stopping:
            self.to_basic_block()._post(
                pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))
            )

    def _read_stream(self) -> float:
        try:
            return self._stream.read()
        except OSError:
            if self._stopping:  # The reading is not missing: it is still to be taken.
                raise _Interrupted from None
            raise

    def _search(self, run: _Run) -> None:
        search, number = run.search, self._number

        def watch(reading: Reading) -> None:
            run.readings += 1
            values = {
                "sweep": number,
                "reading": run.readings,
                "power": reading.power,
                "best_power": search.power,
            }
            key, kind = ("states", np.int32) if search.surface else ("weights", np.complex64)
            self.message_port_pub(
                _READING, pmt.to_pmt(values | {key: reading.setting.astype(kind)})
            )
            if self._wake.wait(self._interval):
                raise _Interrupted

        self.result = result = focus(search, *self._devices, run.log, watch)
        values = result.rows()[0] | {
            "sweep": number,
            "pilots": search.readings,
            "power": search.power,
        }
        values |= {
            "weights": result.weights.astype(np.complex64),
            "position_m": np.array(result.position_m),
        }
        if result.states is not None:
            values["states"] = result.states.astype(np.int32)
        self.message_port_pub(_ESTIMATE, pmt.to_pmt(values))

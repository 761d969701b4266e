# SPDX-License-Identifier: GPL-3.0-or-later
"""The block that runs a power-only search."""

import threading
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


class _Abandoned(Exception):
    pass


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
        self._wake = threading.Event()
        self._stopping = self._ended = False
        self._thread: threading.Thread | None = None
        self.result: Any = None
        self.error: Exception | None = None
        super().__init__("focus_search", [np.complex64] if self._has_input else None, None)
        self.set_devices(device, meter)
        for port in (_READING, _ESTIMATE):
            self.message_port_register_out(port)
        self.message_port_register_in(_RESTART)
        self.set_msg_handler(_RESTART, self.restart)

    def set_devices(self, device: Device, meter: Meter | None = None) -> None:
        """Start again with these, as GRC asks when a simulated user moves."""
        if not hasattr(device, "set"):
            raise ValueError(f"device must have a method set(setting), not {device!r}")
        if not (self._has_input or hasattr(meter, "read")):
            raise ValueError(f"meter must have a method read(), not {meter!r}")
        self._devices = device, self._stream if self._has_input or meter is None else meter
        self.restart()

    def restart(self, _: Any = None) -> None:
        self._wake.set()

    def start(self) -> bool:
        self._stopping = self._ended = False
        self._stream.set_ended(False)
        self._wake.set()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        return True

    def stop(self) -> bool:
        self._stopping = True
        self._stream.set_ended(True)
        self._wake.set()
        if self._thread:
            self._thread.join()
        return True

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        self._stream.feed(input_items[0])
        return -1 if self._ended else len(input_items[0])

    def _run(self) -> None:
        number = 0
        while self._wake.wait():
            self._wake.clear()
            if self._stopping:
                break
            try:
                self.error = None
                self._search(number)
            except _Abandoned:
                number += 1
                continue
            except Exception as error:  # It would end this thread, and say nothing.
                self.error = error
                self.logger.error(f"the search ended: {error}")
                self.message_port_pub(_READING, pmt.to_pmt({"sweep": number, "error": str(error)}))
            number += 1
            if not self._stay:
                break
        for part in self._devices:
            getattr(part, "close", lambda: None)()
        self._ended = True
        if not self._stopping:
            self.to_basic_block()._post(
                pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1))
            )

    def _search(self, number: int) -> None:
        search, count = self._new_search(), 0

        def watch(reading: Reading) -> None:
            nonlocal count
            count += 1
            values = {
                "sweep": number,
                "reading": count,
                "power": reading.power,
                "best_power": search.power,
            }
            key, kind = ("states", np.int32) if search.surface else ("weights", np.complex64)
            self.message_port_pub(
                _READING, pmt.to_pmt(values | {key: reading.setting.astype(kind)})
            )
            if self._wake.wait(self._interval):
                raise _Abandoned

        log = Log.create(fresh_path(self._log), search) if self._log else None
        self.result = result = focus(search, *self._devices, log, watch)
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

# SPDX-License-Identifier: GPL-3.0-or-later
"""Blocks that hand messages to Python, or print them."""

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

import pmt
from gnuradio import gr

from nfba.blocks._wiring import declare

Row = dict[str, Any]

# Heading, key, and digits after the point.
_COLUMNS = (
    ("sweep", "sweep", 0),
    ("true deg", "true_angle_deg", 2),
    ("angle deg", "angle_deg", 2),
    ("true elev", "true_elevation_deg", 2),
    ("elev deg", "elevation_deg", 2),
    ("true m", "true_range_m", 2),
    ("range m", "range_m", 2),
    ("pilots", "pilots", 0),
    ("confidence", "confidence", 3),
    ("gain", "gain", 3),
    ("DFT gain", "dft_gain", 3),
)
_ELEVATION_KEYS = ("elevation_deg", "true_elevation_deg")


class message_sink(gr.basic_block):
    """Turns each message on `in` into Python values, and keeps it in `messages` or gives it to
    `callback`. If that raises, `error` holds the exception and later messages are ignored."""

    _name, _port = "message_sink", "in"

    def __init__(self, callback: Callable[[Any], object] | None = None) -> None:
        super().__init__(self._name, None, None)
        self.messages: list[Any] = []
        self.error: Exception | None = None
        self._callback = callback or self.messages.append
        self.message_port_register_in(pmt.intern(self._port))
        self.set_msg_handler(pmt.intern(self._port), self._handle)

    def _handle(self, message: Any) -> None:
        try:
            if self.error is None:
                self._callback(pmt.to_python(message))
        except Exception as error:  # It would end the block's thread, and stall the loop.
            self.error = error
            if not isinstance(error, BrokenPipeError):
                self.logger.error(f"{type(error).__name__}: {error}")


class _ReportPort(message_sink):
    """One port of a `report`, under its own name, so that the scheduler can check its wire."""

    _name = "report"

    def __init__(self, port: str, callback: Callable[[Any], object]) -> None:
        self._port = port
        self._deliver = callback
        super().__init__(self._check)
        self.connected = False
        declare(self, "reader")

    def _check(self, message: Any) -> None:
        if self._port == "truth" and "gain" not in message:
            raise ValueError("the report's 'truth' port takes only a simulated array's 'truth'")
        self._deliver(message)

    def start(self) -> bool:
        self.connected = True  # GNU Radio leaves out a block that has no wire.
        return True


def with_truth(estimate: Mapping[str, Any], truth: Mapping[str, Any]) -> Row:
    """An estimate with `gain`, `dft_gain`, `blocked` and the position as `true_...`."""
    names = ("theta", "angle_deg", "range_m", "theta_y", "elevation_deg")
    position = {f"true_{name}": truth[name] for name in names if name in truth}
    return {**estimate, **position, **{k: truth[k] for k in ("gain", "dft_gain", "blocked")}}


def describe_check(held: Mapping[str, Any]) -> str:
    """What the check on the air found, for a message from `held`; empty if there was none."""
    if not (held.get("checked") and held["detected"]):
        return ""
    beam = {"proposed": "checked", "swept": "holds the strongest swept beam"}.get(
        held["beam"], f"holds the {held['beam']} beam"
    )
    if held["beam"] == "swept" or math.isnan(held["advantage_db"]):
        return beam
    return f"{beam}: {held['advantage_db']:+.1f} dB over the swept"


class Table:
    """Prints estimates, one to a line, under the headings that the first has values for."""

    def __init__(self) -> None:
        self._columns: list[tuple[str, str, int]] = []

    @staticmethod
    def _shows_elevation(row: Row) -> bool:
        """A line reports exactly 0."""
        return bool(row.get("elevation_deg", 0) or row.get("elevation_std_deg", 0))

    def __call__(self, row: Row) -> None:
        if not self._columns:
            keys = row.keys() - (() if self._shows_elevation(row) else _ELEVATION_KEYS)
            self._columns = [column for column in _COLUMNS if column[1] in keys]
            print(*(f"{heading:>7}" for heading, _, _ in self._columns), "method", sep="  ")
        cells = (f"{row[key]:{max(7, len(head))}.{digits}f}" for head, key, digits in self._columns)
        outcome = row["method"] if row["detected"] else "(not detected)"
        notes = (f"[{note}]" for note in row.get("notes", ()))
        print(*cells, outcome, *filter(None, [describe_check(row)]), *notes, sep="  ", flush=True)


class report(gr.hier_block2):
    """Prints each message on `estimate` as a line of a table, or gives it to `callback`.

    Args:
        truth: Add a `truth` port for the simulated array, and join its messages to the estimates.
    """

    def __init__(
        self, truth: bool = False, callback: Callable[[Row], object] | None = None
    ) -> None:
        super().__init__("report", gr.io_signature(0, 0, 0), gr.io_signature(0, 0, 0))
        self._emit = callback or Table()
        self._lock = threading.Lock()
        self._warned = False
        self._unmatched: dict[int, Row] = {}
        # One block for both ports would end with whichever sender ends first, and lose messages.
        self._sinks = {"estimate": _ReportPort("estimate", self._join if truth else self._emit)}
        if truth:
            self._sinks["truth"] = _ReportPort("truth", self._join)
        for port, sink in self._sinks.items():
            self.message_port_register_hier_in(port)
            self.msg_connect(self, port, sink, port)

    @property
    def error(self) -> Exception | None:
        """What the callback raised, if anything."""
        return next((sink.error for sink in self._sinks.values() if sink.error), None)

    def _alone(self, port: str, message: Row) -> None:
        """Takes a message whose partner will never come, since `port` has no wire."""
        if not self._warned:
            self._warned = True
            self._sinks[port].logger.warn(f"nothing is connected to the report's '{port}' port")
        if port == "truth":
            self._emit(message)

    def _join(self, message: Row) -> None:
        for port, sink in self._sinks.items():
            if not sink.connected:
                self._alone(port, message)
                return
        with self._lock:
            other = self._unmatched.pop(message["sweep"], None)
            if other is None:
                self._unmatched[message["sweep"]] = message
                return
            # Both sides come in order, so anything older was a dropped sweep's.
            while self._unmatched and (oldest := next(iter(self._unmatched))) < message["sweep"]:
                del self._unmatched[oldest]
            self._emit(with_truth(*((other, message) if "gain" in message else (message, other))))

# SPDX-License-Identifier: GPL-3.0-or-later
"""Lines to and from a SCPI instrument, through PyVISA, and its error queue."""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

_ERROR = re.compile(r'([+-]?\d+)\s*,\s*["\'A-Za-z].*')
# SCPI's error queues hold up to 30 entries.
_MOST_LINES = 40


class Link:
    """It opens when it is needed. Whatever goes wrong is an OSError."""

    def __init__(self, resource: str, library: str, timeout: float) -> None:
        self._resource, self._library, self._timeout = resource, library, timeout
        self._instrument: Any = None

    @contextlib.contextmanager
    def _opened(self) -> Iterator[Any]:
        import pyvisa

        try:
            if self._instrument is None:
                self._instrument = pyvisa.ResourceManager(self._library).open_resource(
                    self._resource,
                    read_termination="\n",
                    write_termination="\n",
                    timeout=self._timeout * 1e3,
                )
            yield self._instrument
        except Exception as error:  # Backends raise all kinds, Exception itself among them.
            raise OSError(str(error)) from None

    def open(self) -> None:
        with self._opened():
            pass

    def send(self, command: str) -> None:
        """The reply to a query is dropped, or the next query would get it."""
        with self._opened() as instrument:
            (instrument.query if re.search(r"\?(\s|;|$)", command) else instrument.write)(command)

    def ask(self, query: str) -> str:
        with self._opened() as instrument:
            return instrument.query(query).strip()

    def errors(self) -> list[str] | None:
        """Empties the error queue; None if there is no answer. Older replies are passed over,
        which brings a serial line back into step."""
        found: list[str] = []
        with contextlib.suppress(OSError), self._opened() as instrument:
            instrument.write("SYST:ERR?")
            for _ in range(_MOST_LINES):
                if entry := _ERROR.fullmatch(instrument.read().strip()):
                    if int(entry[1]) == 0:
                        return found
                    found.append(entry[0])
                    instrument.write("SYST:ERR?")
        self.forget()
        return found or None

    def forget(self) -> None:
        """Drop any reply that is still to come. Only a new connection does so on a raw socket,
        where pyvisa-py's `clear` also never returns once the instrument has hung up."""
        if self._instrument is not None and not self._resource.upper().endswith("SOCKET"):
            with contextlib.suppress(OSError), self._opened() as instrument:
                instrument.clear()
        self.close()

    def close(self) -> None:
        if self._instrument is not None:
            with contextlib.suppress(OSError), self._opened() as instrument:
                instrument.close()
        self._instrument = None

# SPDX-License-Identifier: GPL-3.0-or-later
"""A power meter or an analyser, through PyVISA."""

import contextlib
from collections.abc import Sequence
from typing import Any

from nfba._support import checks

UNITS = ("dbm", "watt")
# SCPI answers 9.9e37 for infinity and 9.91e37 for no number.
_NO_VALUE = 9e37
# No true level stays this near to 0 dBm for this many patterns, but any number of watts does.
_NEAR_ZERO_DB, _MOST_NEAR_ZERO = 0.01, 4


class ScpiMeter:
    """Asks an instrument for one number at each reading. It opens at the first.

    Args:
        resource: Its VISA name, such as TCPIP::192.168.1.5::INSTR. Nothing is searched for.
        query: Must start a new measurement and wait for it, as READ? does and FETCH? does not.
        unit: Of the reply: `dbm`, which covers any decibels, or `watt` for any linear power.
        setup: Commands to send once.
        library: PyVISA's backend; an installed VISA library by default, or else pyvisa-py.
        timeout: Seconds to wait for a reply.
    """

    def __init__(
        self,
        resource: str,
        query: str = "READ?",
        unit: str = "dbm",
        setup: Sequence[str] = (),
        library: str = "",
        timeout: float = 10.0,
    ) -> None:
        if not isinstance(resource, str) or not resource:
            raise ValueError(f"resource must be the instrument's VISA name, not {resource!r}")
        if unit not in UNITS:
            raise ValueError(f"unit must be one of {', '.join(UNITS)}, not {unit!r}")
        self.resource, self.query, self.unit, self._library = resource, query, unit, library
        self._setup = [setup] if isinstance(setup, str) else list(setup)
        self._timeout = checks.real("timeout", timeout, 1e-3, 3600)
        self._instrument: Any = None
        self._near_zero = 0

    def __str__(self) -> str:
        return self.resource

    def _open(self) -> None:
        import pyvisa

        try:
            instrument = pyvisa.ResourceManager(self._library).open_resource(
                self.resource,
                read_termination="\n",
                write_termination="\n",
                timeout=self._timeout * 1e3,
            )
            for command in self._setup:
                instrument.write(command)  # type: ignore[attr-defined]
        except Exception as error:  # Backends raise all kinds, Exception itself among them.
            raise ValueError(f"cannot open the meter {self.resource}: {error}") from None
        self._instrument = instrument

    def read(self) -> float | None:
        """Linear power, or None if the instrument has no value."""
        import pyvisa

        if self._instrument is None:
            self._open()
        try:
            reply = self._instrument.query(self.query).strip()
            value = float(reply)
        except (pyvisa.Error, OSError, ValueError) as error:
            # A late reply would be taken for the next pattern's, so the exchange starts afresh.
            with contextlib.suppress(pyvisa.Error, OSError, NotImplementedError):
                self._instrument.clear()
            raise OSError(f"{self.resource} gave no number for {self.query}: {error}") from None
        if not abs(value) < _NO_VALUE:
            return None
        if self.unit == "watt":
            if value < -_NEAR_ZERO_DB:
                raise ValueError(
                    f"{self.resource} replied {reply}, which is not in watts: use unit dbm"
                )
            return max(value, 0.0)  # A zeroed sensor reads a little below 0 in its noise.
        self._near_zero = self._near_zero + 1 if 0 < value < _NEAR_ZERO_DB else 0
        if self._near_zero >= _MOST_NEAR_ZERO:
            raise ValueError(f"{self.resource} replies {reply}, which is not in dBm: use unit watt")
        return 10 ** (min(value, 300) / 10)

    def close(self) -> None:
        if self._instrument is not None:
            self._instrument.close()
        self._instrument = None

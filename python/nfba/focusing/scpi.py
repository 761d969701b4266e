# SPDX-License-Identifier: GPL-3.0-or-later
"""A power meter or an analyser, through PyVISA."""

import time
import warnings
from collections.abc import Sequence
from typing import NamedTuple

from nfba._support import checks
from nfba.focusing._visa import Link

UNITS = ("dbm", "watt")
# SCPI answers 9.9e37 for infinity and 9.91e37 for no number.
_NO_VALUE = 9e37
# No true level stays this near to 0 dBm for this many patterns, but any number of watts does.
_NEAR_ZERO_DB, _MOST_NEAR_ZERO = 0.01, 4
_MOST_DB = 300  # A larger number is something else, such as a marker's frequency.
_BUSY = 16 | 32  # In SCPI's operation register: measuring, or waiting for a trigger
_POLL_SECONDS = 0.005


class _Preset(NamedTuple):
    setup: tuple[str, ...]
    unit: str
    query: str = "READ?"
    start: str = ""  # If the query only fetches: what begins a measurement


# Each turns off the moving average, which would mix a pattern's power with that of those before.
_PRESETS = {
    "keysight": _Preset(
        ("INIT:CONT OFF", "TRIG:SOUR IMM", "TRIG:DEL:AUTO ON", "UNIT:POW DBM"), "dbm"
    ),
    # A reset gives watts. Older sensors have no command for the unit.
    "rohde-schwarz": _Preset(
        ("*RST", "INIT:CONT OFF", "SENS:AVER:COUN:AUTO OFF", "SENS:AVER:TCON REP"),
        "watt",
        "FETCH?",
        "INIT:IMM",
    ),
}


def _level(reply: str) -> float:
    """The first of up to two numbers. The 1 with which *OPC? answers is passed over."""
    parts = [part for part in reply.split(";") if part.strip() not in ("1", "+1")] or ["1"]
    numbers = [float(field) for part in parts for field in part.split(",")]
    if len(parts) > 1 or len(numbers) > 2:
        raise ValueError(f"the reply holds {len(numbers)} numbers")
    return numbers[0]


class ScpiMeter:
    """Asks an instrument for one number at each reading. It opens at the first.

    Args:
        resource: Its VISA name, such as TCPIP::192.168.1.5::INSTR. Nothing is searched for.
        query: Must start a new measurement and wait for it, as READ? does and FETCH? does not.
        unit: Of the reply: `dbm`, which covers any decibels, or `watt` for any linear power.
        setup: Commands to send once. One that the instrument refuses is an error.
        library: PyVISA's backend; an installed VISA library by default, or else pyvisa-py.
        timeout: Seconds to wait for a reply.
        preset: `keysight` for its power meters and sensors, or `rohde-schwarz` for NRP sensors. It
            chooses the unit, and the query unless another is given. `setup` follows its own.
    """

    _reopens = True

    def __init__(
        self,
        resource: str,
        query: str = "READ?",
        unit: str = "dbm",
        setup: Sequence[str] = (),
        library: str = "",
        timeout: float = 10.0,
        preset: str | None = None,
    ) -> None:
        if not isinstance(resource, str) or not resource:
            raise ValueError(f"resource must be the instrument's VISA name, not {resource!r}")
        if unit not in UNITS:
            raise ValueError(f"unit must be one of {', '.join(UNITS)}, not {unit!r}")
        if preset and preset not in _PRESETS:
            raise ValueError(f"preset must be one of {', '.join(_PRESETS)}, not {preset!r}")
        usual = _PRESETS[preset] if preset else _Preset((), unit)
        self.resource, self.unit = resource, usual.unit
        self.query = usual.query if query == "READ?" else query
        self._setup = [*usual.setup, *([setup] if isinstance(setup, str) else setup)]
        self._preset, self._start = preset, usual.start
        self._timeout = checks.real("timeout", timeout, 1e-3, 3600)
        self._link = Link(resource, library, self._timeout)
        self._is_set_up, self._near_zero = False, 0

    def __str__(self) -> str:
        return self.resource

    def _set_up(self) -> None:
        self._link.open()
        if self._setup:
            self._link.send("*CLS")  # Earlier errors are not ours.
        errors: list[str] | None = []
        for command in self._setup:
            self._link.send(command)
            if errors is not None and (errors := self._link.errors()):
                raise ValueError(f"{self.resource} refuses {command}: {'; '.join(errors)}")
        if errors is None:
            warnings.warn(
                f"{self.resource} does not answer SYST:ERR?, so its set-up is not checked",
                stacklevel=1,
            )

    def _measure(self) -> str:
        if self._start:
            self._link.send(self._start)
            deadline = time.monotonic() + self._timeout
            while int(self._link.ask("STAT:OPER:COND?")) & _BUSY:
                if time.monotonic() > deadline:
                    raise OSError("the measurement does not end")
                time.sleep(_POLL_SECONDS)
        return self._link.ask(self.query)

    def _failure(self, error: Exception) -> OSError:
        self._link.forget()  # A late reply would be taken for the next pattern's.
        text = f"{self.resource} gave no number for {self.query}: {str(error).rstrip('.')}"
        if errors := self._link.errors():
            text += f". It reports {'; '.join(errors)}"
            text += f". Try a `preset`: {' or '.join(_PRESETS)}" * (not self._preset)
        return OSError(text)

    def read(self) -> float | None:
        """Linear power, or None if the instrument has no value."""
        if not self._is_set_up:
            try:
                self._set_up()
            except OSError as error:
                self._link.close()
                raise ValueError(f"cannot open the meter {self.resource}: {error}") from None
            self._is_set_up = True
        try:
            value = _level(reply := self._measure())
        except (OSError, ValueError) as error:
            raise self._failure(error) from None
        except BaseException:  # After Ctrl-C, too, the reply is still to come.
            self._link.forget()
            raise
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
        if value > _MOST_DB:
            raise ValueError(f"{self.resource} replied {reply}, which is not in dBm")
        return 10 ** (value / 10)

    def close(self) -> None:
        self._link.close()
        self._is_set_up = False

# SPDX-License-Identifier: GPL-3.0-or-later
"""Analog Devices' ADAR1000 beamformer, and the CN0566 that has two, through pyadi-iio."""

from collections.abc import Iterable
from time import sleep
from typing import Any

import numpy as np

from nfba._arrays.array import Array, Reals
from nfba._support import checks
from nfba.hardware.driver import Driver

PHASE_BITS = 7
# ADI's calibration waits this long after it changes a gain, and not at all after a phase.
_SWITCH_SECONDS = 1.0


def open_iio(kind: str, uri: str) -> Any:
    """An object of this pyadi-iio class."""
    if not isinstance(uri, str) or not uri.partition(":")[2]:  # It would search the network.
        raise ValueError(f"uri must name the device, as ip:phaser.local does, not {uri!r}")
    try:
        import adi
    except (ImportError, OSError) as error:
        raise ValueError(f"the ADAR1000 needs the extra `adi` (pyadi-iio): {error}") from None
    try:
        return getattr(adi, kind)(uri)
    except Exception as error:  # pyadi-iio raises nothing narrower.
        raise ValueError(f"cannot open the {kind} at {uri}: {error}") from None


def open_cn0566(uri: str) -> Any:
    device = open_iio("CN0566", uri)
    device.configure("rx")
    return device


class Adar1000(Driver):
    """An untimed array that takes weights. Give its `Array` 7 phase bits, and its plan timed=False.

    Args:
        device: An `adi.adar1000_array` or an `adi.CN0566`, already set to receive. Port p is its
            element p + 1.
        gain: The `rx_gain` of every element, from 0 to 127.
    """

    def __init__(self, device: Any, gain: int = 127) -> None:
        if not hasattr(device, "elements") or not hasattr(device, "latch_rx_settings"):
            raise ValueError(f"device must be an adi.adar1000_array or adi.CN0566, not {device!r}")
        self._device, self._sleep = device, sleep  # A virtual kit lends its own.
        self._elements = [element for _, element in sorted(device.elements.items())]
        self._degrees = np.full(len(self._elements), np.nan)
        self._gain = checks.integer("gain", gain, 0, 127)
        self._on = np.zeros(len(self._elements), bool)
        self.enable(range(len(self._elements)))

    @classmethod
    def cn0566(cls, uri: str, gain: int = 127) -> "Adar1000":
        """Open a CN0566's array, such as "ip:phaser.local", and set it to receive. `Phaser` also
        sets its oscillator and its Pluto."""
        return cls(open_cn0566(uri), gain)

    def enable(self, ports: Iterable[int]) -> None:
        """Switch these ports on, and the others off. That takes a second."""
        on = np.isin(np.arange(len(self._elements)), list(ports))
        for port in (changed := np.flatnonzero(on != self._on)):
            self._elements[port].rx_gain = self._gain * int(on[port])
            self._elements[port].rx_attenuator = not on[port]  # `configure` leaves it as it was.
            self._on[port] = on[port]
        self._device.latch_rx_settings()
        if changed.size:
            self._sleep(_SWITCH_SECONDS)

    def check(self, array: Array) -> None:
        if array.elements != len(self._elements):
            raise ValueError(
                f"elements must be the device's {len(self._elements)}, not {array.elements}"
            )
        if not array.phase_bits or array.phase_bits > PHASE_BITS:
            raise ValueError(f"phase_bits must be at most {PHASE_BITS} for an ADAR1000")

    def set_weights(self, phases: Reals, index: int | None) -> None:
        degrees = np.degrees(phases).round(4)
        for port in np.flatnonzero(degrees != self._degrees):  # Each write is a network round trip.
            self._degrees[port] = np.nan
            self._elements[port].rx_phase = float(degrees[port])
            self._degrees[port] = degrees[port]
        self._device.latch_rx_settings()

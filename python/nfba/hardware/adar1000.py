# SPDX-License-Identifier: GPL-3.0-or-later
"""Analog Devices' ADAR1000 beamformer, and the CN0566 that has two, through pyadi-iio."""

from typing import Any

import numpy as np

from nfba import checks
from nfba.array import Array, Reals
from nfba.hardware.driver import Driver

PHASE_BITS = 7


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
        self._device = device
        self._elements = [element for _, element in sorted(device.elements.items())]
        self._degrees = np.full(len(self._elements), np.nan)
        for element in self._elements:
            element.rx_gain = checks.integer("gain", gain, 0, 127)

    @classmethod
    def cn0566(cls, uri: str, gain: int = 127) -> "Adar1000":
        """Open a CN0566, such as "ip:phaser.local", and set it to receive."""
        if not isinstance(uri, str) or ":" not in uri:  # pyadi-iio would search the network.
            raise ValueError(f"uri must name the device, as ip:phaser.local does, not {uri!r}")
        try:
            import adi
        except (ImportError, OSError) as error:
            raise ValueError(f"the ADAR1000 needs the extra `adi` (pyadi-iio): {error}") from None
        try:
            device = adi.CN0566(uri)
        except Exception as error:  # pyadi-iio raises nothing narrower.
            raise ValueError(f"cannot open a CN0566 at {uri}: {error}") from None
        device.configure("rx")
        return cls(device, gain)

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

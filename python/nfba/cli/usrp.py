# SPDX-License-Identifier: GPL-3.0-or-later
"""Opening a USRP as the flags say, one step at a time."""

import argparse
from typing import Any

from nfba._arrays.array import Array
from nfba._support import checks
from nfba.cli import output, radio

_TUNING_HZ = 1e3


class Usrp:
    """`source` is open once this is made. The methods follow in their order."""

    def __init__(
        self, args: argparse.Namespace, address: str, channels: int = 1, stream: str = ""
    ) -> None:
        self._args, self._address, self._channels, self._stream = args, address, channels, stream
        self.source: Any = self._open()

    def _open(self) -> Any:
        from gnuradio import uhd

        stream = uhd.stream_args("fc32", args=self._stream, channels=list(range(self._channels)))
        try:
            return uhd.usrp_source(self._address, stream)
        except RuntimeError as error:
            raise ValueError(
                f"cannot open the USRP {self._address!r} ({' '.join(str(error).split())}). Check "
                "--args, its cable and its power, and that no other program has it open"
            ) from None

    def set_rate(self, rate: float) -> None:
        from nfba.hardware._usrp import setup as usrp_setup

        self.source.set_samp_rate(rate)
        chosen = "master_clock_rate" in radio.address_keys(self._address)
        if not (chosen or usrp_setup.rate_is_exact(self.source, rate)) and (
            other := usrp_setup.master_clock_for(self.source, rate)
        ):
            self._address += f",master_clock_rate={other:.0f}"
            output.note(f"Opening it with master_clock_rate={other / 1e6:g}e6, for an exact rate.")
            self.source = None  # UHD would hand out the same device again.
            self.source = self._open()
            self.source.set_samp_rate(rate)

    def synchronise(self) -> None:
        from nfba.hardware import synchronise

        # A B2xx ignores these in its address.
        keys = radio.address_keys(self._address)
        names = ("clock_source", "time_source")
        clock, pps = (getattr(self._args, name, None) or keys.get(name) for name in names)
        if clock == "gpsdo":
            output.note("Waiting for the GPSDO, which may take 30 s to lock.")
        synchronise(self.source, clock, pps)

    def tune(self, array: Array) -> None:
        from nfba.hardware import tune

        args, source = self._args, self.source
        frequency = array.frequency if args.center_frequency is None else args.center_frequency
        try:
            for channel in range(self._channels):
                if args.rx_gain is not None:
                    source.set_gain(checks.real("rx_gain", args.rx_gain), channel)
                if args.antenna:
                    source.set_antenna(args.antenna, channel)
            tune(source, frequency, self._channels)
            # On a flowgraph's thread, a streamer that cannot be made would hang the start.
            source.start()
            source.stop()
        except RuntimeError as error:
            raise ValueError(f"cannot set up the USRP {self._address!r}: {error}") from None
        if abs(source.get_center_freq(0) - frequency) > _TUNING_HZ:
            raise ValueError(
                f"the USRP cannot tune to {frequency:g} Hz. Give the array's intermediate "
                "frequency as --center-frequency"
            )


def open_meter(args: argparse.Namespace, array: Array, rate: float) -> Any:
    """A source whose rate need not be exact."""
    usrp = Usrp(args, args.args)
    usrp.source.set_samp_rate(rate)
    usrp.synchronise()
    usrp.tune(array)
    return usrp.source

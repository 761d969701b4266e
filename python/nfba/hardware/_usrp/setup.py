# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP's rate, clocks and tuning. These work on a `uhd.usrp_source` or a `uhd.usrp_sink`."""

import math
import time
from typing import Any

from nfba._support import checks

# Radios whose default master clock is a multiple of 122.88 MHz also offer that multiple of 125 MHz.
_TELECOM_CLOCK, _ROUND_CLOCK = 122.88e6, 125e6
# A part in a million moves a 100 ms sweep by a tenth of a sample at 1 MS/s.
_RATE_TOLERANCE = 1e-6
# UHD's own examples wait about this long for a reference, and this long ahead for a timed tune.
_LOCK_SECONDS, _TUNE_SECONDS = 1.0, 0.1
_GPSDO_SECONDS = 30.0  # As in its example sync_to_gps
_POLL_SECONDS = 0.05
# A stopped stream's last packet has up to this many samples, and then crosses the link.
_PACKET_SAMPLES, _LINK_SECONDS = 4096, 0.01
_NO_PPS = ("internal", "none")


def rate_is_exact(usrp: Any, rate: float) -> bool:
    return math.isclose(usrp.get_samp_rate(), rate, rel_tol=_RATE_TOLERANCE)


def master_clock_for(usrp: Any, rate: float) -> float | None:
    """Another master clock rate that this radio should offer, and that `rate` divides."""
    multiple = usrp.get_clock_rate() / _TELECOM_CLOCK
    other = round(multiple) * _ROUND_CLOCK
    offered = math.isclose(multiple, round(multiple))
    return other if offered and math.isclose(other / rate, round(other / rate)) else None


def rate_cure(usrp: Any, rate: float) -> str:
    if other := master_clock_for(usrp, rate):
        return f"Add master_clock_rate={other / 1e6:g}e6 to the device's address"
    return f"Choose a rate that divides its master clock of {usrp.get_clock_rate():.10g} Hz"


def check_rate(usrp: Any, rate: float) -> None:
    """Raise ValueError unless it runs at exactly this rate. gr-uhd warns only beyond 1 %, and a
    tenth of that between two radios spoils every sweep."""
    if not rate_is_exact(usrp, rate):
        raise ValueError(
            f"the USRP gives {usrp.get_samp_rate():.10g} samples a second, not {rate:.10g}. "
            + rate_cure(usrp, rate)
        )


def _await_lock(usrp: Any, board: int) -> None:
    source = usrp.get_clock_source(board)
    # A B2xx's sensor is about an external reference alone. gr-uhd, too, skips it here.
    if source == "internal" or "ref_locked" not in usrp.get_mboard_sensor_names(board):
        return
    deadline = time.monotonic() + (_GPSDO_SECONDS if source == "gpsdo" else _LOCK_SECONDS)
    while not usrp.get_mboard_sensor("ref_locked", board).to_bool():
        if time.monotonic() > deadline:
            part = (
                "that the GPSDO is fitted"
                if source == "gpsdo"
                else "the 10 MHz cable and its level"
            )
            raise ValueError(
                f"board {board} does not lock to its {source} clock. Check {part}, or choose the "
                "clock source internal"
            )
        time.sleep(_POLL_SECONDS)


def synchronise(usrp: Any, clock_source: str | None = None, time_source: str | None = None) -> None:
    """Choose the references and wait for lock. Several boards get one time from their PPS, and
    their sources are `external` by default. Call this before tuning."""
    from gnuradio import uhd

    boards = usrp.get_num_mboards()
    if boards > 1:
        clock_source = clock_source or "external"
        time_source = time_source or clock_source
        if clock_source == "internal" or time_source in _NO_PPS:
            raise ValueError("several boards must share a clock and a PPS: neither can be internal")
    for board in range(boards):
        for kind, source in (("clock", clock_source), ("time", time_source)):
            if source is None:
                continue
            if source not in (offered := getattr(usrp, f"get_{kind}_sources")(board)):
                raise ValueError(
                    f"the {kind} source must be one of {', '.join(offered)}, not {source!r}"
                )
            try:
                getattr(usrp, f"set_{kind}_source")(source, board)
            except (RuntimeError, ValueError) as error:  # Such as a B200mini, with its one input
                raise ValueError(
                    f"board {board} refuses the {source} {kind} source ({error}). Check its cable, "
                    "or choose another source"
                ) from None
        _await_lock(usrp, board)
    if time_source and time_source not in _NO_PPS:
        try:
            usrp.set_time_unknown_pps(uhd.time_spec(0.0))
        except RuntimeError as error:
            raise ValueError(f"no PPS arrives from the {time_source} source: {error}") from None


def tune(usrp: Any, frequency: float, channels: int = 1) -> None:
    """Several channels are tuned at one instant. Their phases hold only until the next tune."""
    from gnuradio import uhd

    frequency = checks.real("center_frequency", frequency, 0)
    if channels > 1:  # Unlike UHD, gr-uhd takes board 0 unless it is told otherwise.
        usrp.set_command_time(usrp.get_time_now() + uhd.time_spec(_TUNE_SECONDS), uhd.ALL_MBOARDS)
    try:
        for channel in range(channels):
            usrp.set_center_freq(frequency, channel)
    finally:
        usrp.clear_command_time(uhd.ALL_MBOARDS)


def drain(source: Any) -> None:
    """Discard the packet that an idle source may still get from its last run. It would take the
    next run's `rx_time` tag. gr-uhd's `stop` flushes, but without waiting for it."""
    source.start()  # Without the streamer that this makes, `stop` crashes.
    source.stop()
    time.sleep(_PACKET_SAMPLES / source.get_samp_rate() + _LINK_SECONDS)
    source.stop()

# SPDX-License-Identifier: GPL-3.0-or-later
"""An array on a USRP's GPIO pins, through the `command` port of the stock source."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import ArrayLike

from nfba._arrays.array import Array, Complexes
from nfba._arrays.plan import SweepPlan, as_plan
from nfba._calibration.calibration import Calibration
from nfba._support import checks
from nfba._support.files import PathLike
from nfba.hardware._usrp.gpio import Burst, GpioDriver
from nfba.hardware._usrp.pins import PRESETS, PinMap, pin_map
from nfba.hardware._usrp.setup import rate_cure
from nfba.hardware.blocks import DriverPorts
from nfba.hardware.driver import Driver
from nfba.hardware.table import FEWER_BEAMS, table_beams

_BEAMS = pmt.intern("beams")
_COMMAND, _TIME, _GPIO, _RX_TIME = map(pmt.intern, ("command", "time", "gpio", "rx_time"))
# Writes that a clock reset leaves further in the future than this are not waited for.
_STRANDED_SECONDS = 1.0


def pilot(order: int = 5, samples_per_chip: int = 4) -> Complexes:
    """A maximal-length sequence of 2**order - 1 chips of +-1. Chips of several samples leave room
    for two sample clocks that drift apart."""
    from scipy.signal import max_len_seq

    chips = 2.0 * max_len_seq(checks.integer("order", order, 2, 12))[0] - 1
    repeats = checks.integer("samples_per_chip", samples_per_chip, 1, 64)
    return np.repeat(chips, repeats).astype(np.complex64)


def usrp_plan(array: Array, pins: PinMap | str = "x3x0", **changes: Any) -> SweepPlan:
    """A plan that suits a USRP: 1 MS/s, the shortest slots that its queue allows, a quarter of each
    as guard, 20 ms of lead, mirrored sweeps, and `pilot()` with timing acquisition."""
    rate = checks.real("sample_rate", changes.get("sample_rate", 1e6), 1, 1e10)
    sequence = changes["pilot"] if "pilot" in changes else pilot()
    least = max(pin_map(pins).least_slot * rate, 8, np.size(sequence) * 4 / 3 + 1)
    slot = checks.integer("slot_samples", changes.get("slot_samples", math.ceil(least - 1e-6)), 1)
    defaults: dict[str, Any] = {
        "sample_rate": rate,
        "slot_samples": slot,
        "guard_samples": slot // 4,
    }
    defaults.update(lead=0.02, mirror=True, pilot=sequence, acquire=sequence is not None)
    return SweepPlan(array, **{**defaults, **changes})


def _check_source(source: Any, plan: SweepPlan, pins: PinMap, decimation: int) -> None:
    """A wrong bank or board in a command would kill the source's thread, and say nothing."""
    if not hasattr(source, "get_gpio_banks"):
        raise ValueError(f"source must be the flowgraph's uhd.usrp_source, not {source!r}")
    if pins.mboard >= source.get_num_mboards():
        raise ValueError(f"mboard must be below {source.get_num_mboards()}, not {pins.mboard}")
    if pins.bank not in (banks := source.get_gpio_banks(pins.mboard)):
        fitting = " or ".join(name for name, preset in PRESETS.items() if preset.bank in banks)
        raise ValueError(
            f"bank must be one of this USRP's ({', '.join(banks)}), not {pins.bank}"
            + f": choose the preset {fitting}" * bool(fitting)
        )
    if not math.isclose(
        rate := source.get_samp_rate() / decimation, plan.sample_rate, rel_tol=1e-6
    ):
        raise ValueError(
            f"sample_rate must be the USRP's {rate:.10g} Hz in the plan, not "
            f"{plan.sample_rate:.10g}. {rate_cure(source, plan.sample_rate * decimation)}. If a "
            "filter lowers the rate, give its decimation"
        )


def check_wiring(plan: SweepPlan, pins: PinMap, weights: bool, stored: ArrayLike | None) -> None:
    """Refuse what the pins, or a host with their latency, cannot do."""
    needed = len(table_beams(plan, pins.pulses, None if weights else stored)) + weights
    if needed > pins.entries:
        raise ValueError(
            f"too few pins: {needed} table entries{', with the focused beam,' * weights} need "
            f"{math.ceil(math.log2(needed))} index pins, and the map has {len(pins.index)}. Add "
            f"pins, or {FEWER_BEAMS[0].lower()}{FEWER_BEAMS[1:]}"
        )
    if plan.lead < 2 * pins.latency:
        raise ValueError(f"lead must be at least {2 * pins.latency:g} s, twice the latency")


class usrp_gpio(DriverPorts, gr.sync_block):
    """Selects an array's beams by timed GPIO writes. Connect the source's IQ to it, which gives it
    the time; `command` to the source; and `beams` and `ack` to the scheduler.

    Args:
        source: The flowgraph's `uhd.usrp_source`, with its rate set.
        pins: A `PinMap`, or the name of a preset.
        loader: A `Driver` whose `load_table` and `set_weights` reach the array over its own link.
            With None, load `export_table(path, block.phases)` into the array beforehand.
        calibration: A `Calibration`, or its file.
        stored: More beams (beams, N) to choose the held one from, if the array takes no weights.
        table_size: The array's, if it is smaller than the pins can reach and `loader` says.
        decimation: Of any filter between the source and the scheduler. This block still takes the
            source's own samples.
    """

    def __init__(
        self,
        plan: SweepPlan,
        source: Any,
        pins: PinMap | str = "x3x0",
        loader: Driver | None = None,
        calibration: Calibration | PathLike | None = None,
        stored: ArrayLike | None = None,
        table_size: int | None = None,
        decimation: int = 1,
    ) -> None:
        self._decimation = checks.integer("decimation", decimation, 1)
        plan, pins = as_plan(plan), pin_map(pins)
        if loader is not None and not (
            isinstance(loader, Driver) and loader.capabilities.table_size
        ):
            raise ValueError(f"loader must be an nfba.hardware.Driver with a table, not {loader!r}")
        if table_size is not None:
            table_size = checks.integer("table_size", table_size, 1)
        self._gpio = GpioDriver(plan, pins, loader, table_size)
        check_wiring(plan, pins, self._gpio.capabilities.weights, stored)
        _check_source(source, plan, pins, decimation)
        gr.sync_block.__init__(self, "usrp_gpio", [np.complex64], None)
        self._attach(plan, self._gpio, calibration, stored)
        self.message_port_register_out(_COMMAND)

        self._source, self._pins = source, pins
        # Times here are sample counts over the plan's rate, which the true one may miss by a hair.
        self._stretch = plan.sample_rate * decimation / source.get_samp_rate()
        self._now = self._tagged = self._until = self._freed = -math.inf
        self._tagged_item, self._prime, self._primed = 0, 0.0, -math.inf
        self._board = pmt.to_pmt({"mboard": pins.mboard})
        self._writes: dict[int, Any] = {}
        self._tag = pmt.dict_add(self._board, pmt.intern("tag"), pmt.PMT_T)
        self._clear = pmt.dict_add(self._board, _TIME, pmt.PMT_NIL)
        # Room for the samples that arrive while the scheduler reads a sweep.
        source.set_max_output_buffer(0, -1)  # An earlier flowgraph leaves one, which would win.
        source.set_min_output_buffer(0, int(np.clip(plan.sample_rate / 4, 2**13, 2**23)))
        source.clear_command_time(pins.mboard)
        for attribute, value in (("CTRL", 0), ("OUT", 0), ("DDR", pins.mask)):
            source.set_gpio_attr(pins.bank, attribute, value, pins.mask, pins.mboard)

    def start(self) -> bool:
        self._gpio.loads.start(lambda: self._post(_BEAMS, pmt.to_pmt({"loaded": True})))
        return True

    def stop(self) -> bool:
        self._gpio.loads.stop()
        self._source.clear_command_time(self._pins.mboard)
        return True

    def work(self, input_items: list[Any], output_items: list[Any]) -> int:
        count, rate, before = (
            len(input_items[0]),
            self.plan.sample_rate * self._decimation,
            self._now,
        )
        if tags := self.get_tags_in_window(0, 0, count, _RX_TIME):
            whole, fraction = pmt.to_python(tags[-1].value)
            seconds = whole - (whole >> 63 << 64) + fraction  # gr-uhd casts signed seconds.
            self._tagged, self._tagged_item = seconds / self._stretch, tags[-1].offset
        self._now = self._tagged + (self.nitems_read(0) + count - self._tagged_item) / rate
        if abs(self._now - before - count / rate) > self.plan.slot_samples / self.plan.sample_rate:
            self._primed = self._now  # The scheduler learns of a jump only from samples.
        if tags and self._gpio.busy_until > self._now + self.plan.lead + _STRANDED_SECONDS:
            self._free_stranded_writes()
        self._pump()
        return count

    def _free_stranded_writes(self) -> None:
        from gnuradio import uhd

        if self._freed == self._gpio.busy_until:  # The samples do not show it yet.
            return
        self._freed = self._gpio.busy_until
        self.logger.warn("the clock was set back under queued writes; setting it forward to them")
        time = uhd.time_spec(self._gpio.busy_until * self._stretch)
        self._source.set_time_now(time, self._pins.mboard)

    def _obey(self, command: Mapping[str, Any]) -> None:
        if command.get("cancel"):
            self._gpio.cancel()
        self._prime = command.get("prime", 0) / self.plan.sample_rate or self._prime
        if "until" in command:
            self._until = command["until"] / self.plan.sample_rate
        try:
            super()._obey(command)
        finally:
            self._pump()

    def _taken(self, command: Mapping[str, Any], ack: dict[str, Any]) -> None:
        first, rate = command["start"], self.plan.sample_rate
        last = first + (len(command["beams"]) - 1) * self.plan.slot_samples
        self._gpio.expect(Burst(first / rate, last / rate, ack))

    def _send(self, message: Any, time: float) -> None:
        whole, fraction = divmod(time * self._stretch, 1)
        stamp = pmt.cons(pmt.from_uint64(int(whole) % 2**64), pmt.from_double(fraction))
        self.message_port_pub(_COMMAND, pmt.acons(_TIME, stamp, message))

    def _write_message(self, value: int) -> Any:
        if value not in self._writes:
            pins = self._pins
            # The source takes the value and the mask as doubles, and drops integers.
            write = {
                "bank": pins.bank,
                "attr": "OUT",
                "value": float(value),
                "mask": float(pins.mask),
            }
            self._writes[value] = pmt.dict_add(self._board, _GPIO, pmt.to_pmt(write))
        return self._writes[value]

    def _pump(self) -> None:
        if self._now == -math.inf:
            return
        # Asked first: a load that ends meanwhile must not let a software radio pass its writes.
        waiting = self._gpio.waits_for_loader
        writes, acks = self._gpio.release(self._now, self._tagged)
        while self._gpio.errors:
            error = self._gpio.errors.pop()
            self.logger.error(f"{type(error).__name__}: {error}")
        for ack in acks:
            self._acknowledge(ack)
        for write in writes:
            self._send(self._write_message(write.value), write.time)
        # Ask for a fresh rx_time and rx_freq: nothing else shows a clock reset or a retune by
        # message. The time on it does nothing on a real USRP, and lets a virtual one run that far.
        until = max(self._until, self._primed + self._prime) if self._prime else self._until
        promise = self._now if waiting else self._gpio.promise(self._now, until)
        self._send(self._tag, max(promise, self._now))
        # A command time stays set, and would hold back the user's own commands.
        self.message_port_pub(_COMMAND, self._clear)

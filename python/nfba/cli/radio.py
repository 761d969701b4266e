# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that choose a radio, and the blocks in front of the scheduler that they stand for."""

import argparse
import dataclasses
import os
import sys
from typing import Any

import numpy as np

from nfba import checks, plugins
from nfba.array import Array, Complexes
from nfba.calibration import Calibration
from nfba.cli import options
from nfba.codebooks import polar_codebook
from nfba.plan import SweepPlan
from nfba.scene import Scene

_PLAN_FLAGS = ("sample_rate", "slot_samples", "guard_samples", "lead", "max_offset")
_SOFTWARE, _USRPS = ("simulated", "virtual-usrp"), ("virtual-usrp", "usrp")
# Flags that only some radios can honour.
_ONLY_FOR = {
    **dict.fromkeys(("pins", "bank", "index_pins", "step_pins", "queue_depth", "latency"), _USRPS),
    **dict.fromkeys(("table_size", "rings", "export_table", "calibration"), _USRPS),
    **dict.fromkeys(("args", "center_frequency", "rx_gain", "antenna", "loader"), ("usrp",)),
    "carrier_offset": _SOFTWARE,
    "scramble": ("virtual-usrp",),
}


@dataclasses.dataclass
class Radio:
    """`front` gives the IQ. `driver` takes the beams, and `codebook` is what it really makes."""

    source: Any
    driver: Any
    front: Any
    virtual: Any = None
    codebook: Complexes | None = None

    def connect(self, top_block: Any, scheduler: Any) -> None:
        top_block.connect(self.front, scheduler)
        top_block.msg_connect(scheduler, "beams", self.driver, "beams")
        if self.front is not self.source:
            for channel in range(scheduler.plan.array.elements):
                top_block.connect((self.source, channel), (self.front, channel))
        elif self.driver is not self.source:
            top_block.connect(self.source, self.driver)
            top_block.msg_connect(self.driver, "command", self.source, "command")
            top_block.msg_connect(self.driver, "ack", scheduler, "ack")


def add_arguments(parser: argparse.ArgumentParser, radios: tuple[str, ...]) -> None:
    """The first of `radios` is the default."""
    add = parser.add_argument_group("radio").add_argument
    add("--radio", choices=radios, default=radios[0], help=f"default: {radios[0]}")
    add("--args", help="the USRP's address, such as type=x300,addr=192.168.40.2")
    add("--center-frequency", type=float, metavar="HZ", help="of the USRP (default: --frequency)")
    add("--rx-gain", type=float, metavar="DB", help="of the USRP")
    add("--antenna", help="the USRP's port, such as RX2")
    add("--carrier-offset", type=float, metavar="HZ", help="of a simulated user")
    add("--scramble", type=int, metavar="SEED", help="miswire the virtual array, at random phases")
    add = parser.add_argument_group("sweep (the defaults suit the radio)").add_argument
    add("--sample-rate", type=float, metavar="HZ")
    add("--slot-samples", type=int, metavar="N", help="on each beam, guard included")
    add("--guard-samples", type=int, metavar="N", help="discarded at the start of each slot")
    add("--lead", type=float, metavar="S", help="by which commands precede their samples")
    add("--max-offset", type=float, metavar="HZ", help="carrier offset to look for (default: 1e4)")
    add("--pilot", choices=("sequence", "tone"), help="what the user sends")
    add = parser.add_argument_group("array on the USRP's pins").add_argument
    add("--pins", metavar="PRESET", help="b2xx, x3x0 (the default), n3x0 or x4x0")
    add("--bank", help="in place of the preset's")
    add("--index-pins", type=int, nargs="+", metavar="PIN", help="lowest bit first")
    add("--step-pins", type=int, nargs=2, metavar=("STEP", "RESET"), help="in place of an index")
    add("--queue-depth", type=int, metavar="N", help="timed writes outstanding")
    add("--latency", type=float, metavar="S", help="of the host (default: 0.002)")
    add("--table-size", type=int, metavar="N", help="entries in the array's table")
    add("--loader", metavar="MODULE:NAME", help="makes the Driver that loads the array's table")
    add("--export-table", metavar="FILE", help="write the table to load by other means, and stop")


def quieten_logs() -> None:
    # GNU Radio logs to standard output unless it is told otherwise before its import.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")


def check_address(flag: str, address: str | None) -> None:
    # Without a type, UHD looks for devices by broadcasting on the network.
    keys = [pair.partition("=")[0].strip() for pair in (address or "").split(",") if "=" in pair]
    if "type" not in keys:
        raise ValueError(f"{flag} usrp needs --args that name the device, with its type: type=b200")


def check_flags(args: argparse.Namespace) -> None:
    quieten_logs()
    for name, radios in _ONLY_FOR.items():
        if getattr(args, name, None) is not None and args.radio not in radios:
            raise ValueError(f"--{name.replace('_', '-')} is for --radio {' or '.join(radios)}")
    if args.radio == "usrp" and not args.export_table:
        check_address("--radio", args.args)


def pins_from(args: argparse.Namespace) -> Any:
    from nfba import hardware

    step, reset = args.step_pins or (None, None)
    changes = options.given(args, "bank", "queue_depth", "latency")
    return hardware.pin_map(
        args.pins or "x3x0", index=args.index_pins, step=step, reset=reset, **changes
    )


def make_plan(args: argparse.Namespace, array: Array, **more: Any) -> SweepPlan:
    from nfba import hardware

    more.update(options.given(args, *_PLAN_FLAGS))
    if args.pilot:
        more["pilot"] = hardware.pilot() if args.pilot == "sequence" else None
    if args.radio == "simulated":
        return SweepPlan(array, **more)
    return hardware.usrp_plan(array, pins_from(args), **more)


def _stored(args: argparse.Namespace, array: Array) -> Complexes | None:
    rings = getattr(args, "rings", None)
    return None if rings is None else polar_codebook(array, rings).beams


def export_table(args: argparse.Namespace, plan: SweepPlan, calibration: Calibration) -> None:
    from nfba.hardware import table

    beams = table.table_beams(plan, pins_from(args).pulses, _stored(args, plan.array))
    table.export_table(args.export_table, calibration.phases(beams))
    print(f"Wrote {len(beams)} beams to {args.export_table}.", file=sys.stderr)


def _scrambled(array: Array, seed: int) -> Calibration:
    rng = np.random.default_rng(checks.integer("scramble", seed))
    gains = 10 ** (rng.standard_normal(array.elements) / 20)
    order = "serpentine-columns-flip-x" if array.rows > 1 else "reversed"
    return Calibration(array, order, -1, gains * np.exp(2j * np.pi * rng.random(array.elements)))


def open_usrp(
    args: argparse.Namespace,
    address: str,
    array: Array,
    rate: float,
    channels: int = 1,
    stream: str = "",
) -> Any:
    from gnuradio import uhd

    frequency = array.frequency if args.center_frequency is None else args.center_frequency
    try:
        source = uhd.usrp_source(
            address, uhd.stream_args("fc32", args=stream, channels=list(range(channels)))
        )
        source.set_samp_rate(rate)
        for channel in range(channels):
            source.set_center_freq(checks.real("center_frequency", frequency, 0), channel)
            if args.rx_gain is not None:
                source.set_gain(checks.real("rx_gain", args.rx_gain), channel)
            if args.antenna:
                source.set_antenna(args.antenna, channel)
    except RuntimeError as error:
        raise ValueError(f"cannot open the USRP {address!r}: {error}") from None
    if abs(source.get_center_freq(0) - frequency) > 1e3:
        raise ValueError(
            f"the USRP cannot tune to {frequency:g} Hz: give the array's intermediate frequency as "
            "--center-frequency"
        )
    return source


def open_radio(
    args: argparse.Namespace,
    plan: SweepPlan,
    scene: Scene,
    calibration: Calibration,
    dwell: float = 0.0,
    digital: bool = False,
    source: Any = None,
) -> Radio:
    """`scene` and `dwell` are for the radios that exist in software. Give a real one's `source`
    again: an RFNoC radio refuses a second."""
    from nfba import blocks, hardware

    scene = dataclasses.replace(scene, carrier_offset=args.carrier_offset or 0.0)
    if args.radio == "simulated":
        source = blocks.simulated_array(plan, **vars(scene))
        return Radio(source, source, source, codebook=plan.codebook)

    pins, stored, virtual = pins_from(args), _stored(args, plan.array), None
    if args.radio == "virtual-usrp":
        # The two radios share no clock, so the pilot's timing is anyone's guess.
        lag = int(np.random.default_rng(scene.seed).integers(np.size(plan.pilot)))
        virtual = hardware.VirtualUsrp(
            plan,
            dataclasses.replace(scene, pilot_offset=lag),
            dataclasses.replace(pins, bank=hardware.pin_map(args.pins or "x3x0").bank),
            wiring=None if args.scramble is None else _scrambled(plan.array, args.scramble),
            table_size=4096 if args.table_size is None else args.table_size,
            weights=stored is None,
            dwell=dwell,
            digital=digital,
        )
    address = virtual.args if virtual else args.args
    # The driver learns the time packet by packet, so several must fit in a shallow queue's span.
    packet = max(16, (pins.queue_depth - 1) * plan.slot_samples // (10 if pins.pulses else 5))
    stream = f"spp={packet}" if packet < 2000 and not digital else ""
    if source is None or virtual:
        source = open_usrp(
            args,
            address,
            plan.array,
            plan.sample_rate,
            plan.array.elements if digital else 1,
            stream,
        )
    if digital:
        combiner = hardware.digital_combiner(plan, calibration)
        return Radio(source, combiner, combiner, virtual, plan.codebook)
    loader = plugins.load("--loader", args.loader)() if args.loader else virtual
    driver = hardware.usrp_gpio(plan, source, pins, loader, calibration, stored, args.table_size)
    return Radio(source, driver, source, virtual, driver.codebook)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that choose a radio, and the way to its array."""

import argparse
import os
import sys
from typing import Any

from nfba._arrays.array import Array, Complexes
from nfba._arrays.codebooks import polar_codebook
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration
from nfba.cli import options, output

PLAN_FLAGS = ("sample_rate", "slot_samples", "guard_samples", "lead", "max_offset")
USRPS, PHASERS = ("virtual-usrp", "usrp"), ("virtual-phaser", "phaser")
REAL = ("usrp", "phaser", "own")
HARDWARE = ("usrp", "virtual-usrp", "phaser", "virtual-phaser", "own")
_VIRTUAL, _STREAMS = ("virtual-usrp", "virtual-phaser"), ("simulated", *USRPS, "own")
_PIN_FLAGS = ("pins", "bank", "index_pins", "step_pins", "latch_pin", "queue_depth", "latency")
# Flags that only some radios can honour.
_ONLY_FOR = {
    **dict.fromkeys((*_PIN_FLAGS, "table_size", "export_table"), USRPS),
    **dict.fromkeys(("clock_source", "time_source", "reference"), USRPS),
    **dict.fromkeys(("args", "center_frequency", "antenna", "loader"), ("usrp",)),
    **dict.fromkeys((*PLAN_FLAGS, "pilot", "pilots"), _STREAMS),
    **dict.fromkeys(("elements", "shape", "positions", "spacing", "speed", "phase_bits"), _STREAMS),
    **dict.fromkeys(("uri", "pluto_uri"), ("phaser",)),
    "digital": (*USRPS, "own"),
    "rings": (*USRPS, "own"),
    "calibration": HARDWARE,
    "rx_gain": ("usrp", *PHASERS),
    "driver": ("usrp", "own"),
    "source": ("own",),
    "carrier_offset": ("simulated", "virtual-usrp"),
    "scramble": _VIRTUAL,
    "stage": ("simulated", *_VIRTUAL),
}
# The pins of each `type` of UHD's that has only one family.
_PRESET_OF_TYPE = {"b200": "b2xx", "x4xx": "x4x0"}


def add_arguments(
    parser: argparse.ArgumentParser, radios: tuple[str, ...], default: bool = True
) -> None:
    """The first of `radios` is the default, if there is one."""
    add = parser.add_argument_group("radio").add_argument
    usual = radios[0] if default else None
    add("--radio", choices=radios, default=usual, help=f"default: {usual or 'none'}")
    add("--args", help="the USRP's address, such as type=x300,addr=192.168.40.2")
    add("--center-frequency", type=float, metavar="HZ", help="of the USRP (default: --frequency)")
    add("--rx-gain", type=float, metavar="DB", help="of the USRP or the Pluto")
    add("--antenna", help="the USRP's port, such as RX2")
    add("--clock-source", help="of the USRP's 10 MHz: internal, external or gpsdo")
    add("--time-source", help="of its PPS (default: the clock's, for several boards)")
    add("--uri", help="the Phaser's, such as ip:phaser.local")
    add("--pluto-uri", metavar="URI", help="default: the Phaser's, at port 50901")
    add("--source", metavar="MODULE:NAME", help="makes the source block of --radio own")
    add("--driver", metavar="MODULE:NAME", help="makes the Driver that selects the beams")
    add("--digital", action="store_true", default=None, help="one channel for each element")
    add = parser.add_argument_group("radios in software").add_argument
    add(
        "--stage",
        nargs="+",
        action="extend",
        metavar="NAME[=VALUE]",
        help="a setting of the scene or the virtual radio, such as conjugate or linewidth=10",
    )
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
    add(
        "--pins",
        metavar="PRESET",
        help="b2xx, e31x, e320, n300, n3x0, n320, x3x0 (the usual default), "
        "or x4x0, whose pins go to 3.3 V each time that it is opened",
    )
    add("--bank", help="in place of the preset's")
    add("--index-pins", type=int, nargs="+", metavar="PIN", help="lowest bit first")
    add("--step-pins", type=int, nargs=2, metavar=("STEP", "RESET"), help="in place of an index")
    add("--latch-pin", type=int, metavar="PIN", help="pulsed after each index")
    add("--queue-depth", type=int, metavar="N", help="timed writes outstanding")
    add("--latency", type=float, metavar="S", help="of the host (default: 0.002)")
    add("--table-size", type=int, metavar="N", help="entries in the array's table")
    add("--loader", metavar="MODULE:NAME", help="makes the Driver that loads the array's table")
    add("--export-table", metavar="FILE", help="write the table to load by other means, and stop")


def quieten_logs() -> None:
    # GNU Radio logs to standard output unless it is told otherwise before its import.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    os.environ.setdefault("UHD_LOG_CONSOLE_LEVEL", "warning")


def address_keys(address: str | None) -> dict[str, str]:
    pairs = (pair.partition("=") for pair in (address or "").split(",") if "=" in pair)
    return {key.strip(): value.strip() for key, _, value in pairs}


def check_address(flag: str, address: str | None) -> None:
    # Without a type, UHD looks for devices by broadcasting on the network.
    if "type" not in address_keys(address):
        raise ValueError(f"{flag} usrp needs --args that name the device, with its type: type=b200")


def check_flags(args: argparse.Namespace) -> None:
    quieten_logs()
    for name, radios in _ONLY_FOR.items():
        if getattr(args, name, None) is not None and args.radio not in radios:
            raise ValueError(f"--{name.replace('_', '-')} is for --radio {' or '.join(radios)}")
    if args.radio == "usrp" and not args.export_table:
        check_address("--radio", args.args)
    if args.radio == "phaser" and not args.uri:
        raise ValueError("--radio phaser needs --uri that names it, such as ip:phaser.local")
    if args.radio == "own" and not (args.source and (args.driver or args.digital)):
        raise ValueError("--radio own needs --source, and --driver or --digital")
    for name in (*_PIN_FLAGS, "loader", "table_size", "export_table", "digital"):
        if args.driver and getattr(args, name) is not None:
            raise ValueError(
                f"--driver selects the beams itself: leave out --{name.replace('_', '-')}"
            )
    if args.radio == "usrp" and not (args.driver or args.digital) and pins_from(args).on_x4x0:
        from nfba.hardware._usrp import pins

        output.note(f"nfba: warning: {pins.X4X0_VOLTAGE}")


def preset_from(args: argparse.Namespace) -> str:
    return args.pins or _PRESET_OF_TYPE.get(address_keys(args.args).get("type", ""), "x3x0")


def pins_from(args: argparse.Namespace) -> Any:
    from nfba import hardware

    step, reset = args.step_pins or (None, None)
    changes = options.given(args, "bank", "queue_depth", "latency")
    return hardware.pin_map(
        preset_from(args),
        index=args.index_pins,
        step=step,
        reset=reset,
        latch=args.latch_pin,
        **changes,
    )


def stored_beams(args: argparse.Namespace, array: Array) -> Complexes | None:
    rings = getattr(args, "rings", None)
    return None if rings is None else polar_codebook(array, rings).beams


def export_table(args: argparse.Namespace, plan: SweepPlan, calibration: Calibration) -> None:
    from nfba.hardware import table

    beams = table.table_beams(plan, pins_from(args).pulses, stored_beams(args, plan.array))
    table.export_table(args.export_table, calibration.phases(beams))
    print(f"Wrote {len(beams)} beams to {args.export_table}.", file=sys.stderr)

# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba calibrate` with a radio."""

import argparse
import dataclasses
import sys
from collections.abc import Callable
from typing import Any

from nfba._arrays.array import Array, Link
from nfba._calibration.calibration import Calibration
from nfba._simulation.scene import Scene
from nfba._support import checks, files
from nfba.cli import options, output, phaser, radio
from nfba.cli.devices import Devices

Position = tuple[float, ...]  # (angle_deg, range_m, elevation_deg)
Outcome = tuple[Calibration, dict[str, Any]]

# For a radio in software, with the range in apertures.
_VIRTUAL_POSITIONS = [(-20.0, 3.5, 5.0), (25.0, 6.0, -15.0)]
_LEAST_AGREEMENT = 0.9


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--position",
        type=float,
        nargs=2,
        action="append",
        metavar=("DEG", "M"),
        help="angle and range of the source; give two or more, at different ranges, to find the "
        "order of the elements and an inverted spectrum",
    )
    add(
        "--elevation-deg",
        type=float,
        nargs="+",
        action="extend",
        metavar="DEG",
        help="of the source, one for each --position (default: 0)",
    )
    add(
        "--conjugate",
        action=argparse.BooleanOptionalAction,
        help="whether the receiver inverts Q, if you know",
    )
    add("--sweeps", type=int, default=4, help="at each position (default: 4)")
    add(
        "--free-running",
        action="store_true",
        help="use a table five times as large, if it cannot be reloaded and the phase wanders",
    )
    add("--seed", type=int, default=0, help="for a virtual radio's noise (default: 0)")
    options.add_link(parser)
    radio.add_arguments(parser, radio.HARDWARE)


def _positions(args: argparse.Namespace, array: Array) -> list[Position]:
    from nfba.hardware._calibration.wiring import check_position

    given = args.position or []
    if len(upward := args.elevation_deg or [0.0] * len(given)) != len(given):
        raise ValueError(f"--elevation-deg needs one value for each of {len(given)} --position")
    if not given and args.radio in radio.REAL:
        raise ValueError("give the source's angle and range with --position DEG M")
    if not given:
        return [
            (angle, round(far * array.aperture, 3), up * array.sees_elevation)
            for angle, far, up in _VIRTUAL_POSITIONS
        ]
    return [check_position(deg, m, up) for (deg, m), up in zip(given, upward, strict=True)]


def _visit(
    positions: list[Position], array: Array, virtual: Any, take: Callable[[Position], float]
) -> None:
    """Have the source moved to each position, and `take` a survey that returns its SNR."""
    for number, (angle_deg, range_m, elevation_deg) in enumerate(positions):
        where = f"{angle_deg:g} deg, {range_m:g} m"
        where += f", elevation {elevation_deg:g} deg" * array.sees_elevation
        if virtual:
            virtual.change(angle_deg=angle_deg, range_m=range_m, elevation_deg=elevation_deg)
        elif number:
            output.note(f"Move the source to {where}, and press Enter.")
            if not sys.stdin.readline():
                raise ValueError(
                    "several positions need a terminal, to say when the source has moved"
                )
        snr_db = take(positions[number])
        output.note(f"Measured at {where}: SNR {snr_db:.0f} dB at each element.")


def _phaser(args: argparse.Namespace, order_for: Callable[[Array], Any]) -> Outcome:
    from nfba.hardware import phaser_array
    from nfba.hardware._calibration import calibrate

    positions, order = _positions(args, phaser_array()), order_for(phaser_array())
    if args.conjugate or args.free_running:
        raise ValueError(
            "a Phaser needs neither --conjugate nor --free-running: both are allowed for"
        )
    virtual = phaser.make_virtual(args, *positions[0][:2])
    kit, surveys = phaser.open_phaser(args, virtual), []

    def take(_: Position) -> float:
        surveys.append(kit.survey())
        return surveys[-1].snr_db

    _visit(positions, kit.array, virtual, take)
    order = "normal" if order is None and len(positions) == 1 else order
    found, agreement = calibrate.solve(kit.plan, positions, surveys, order, conjugate=False)
    # The Pluto's gain is chosen anew in each run, so no level would hold.
    found = dataclasses.replace(found, tx_power_dbm=None, noise_dbm_hz=None)
    return found, {"frequency": kit.array.frequency, "agreement": agreement}


def _receiver(args: argparse.Namespace, order_for: Callable[[Array], Any]) -> Outcome | None:
    from nfba.hardware._calibration import calibrator

    devices = Devices(args)
    plan = devices.plan(options.array_from(args))
    first = calibrator.calibration_table(plan, args.free_running)
    if args.export_table:
        radio.export_table(args, first, Calibration(plan.array))
        return None
    if args.radio in radio.REAL and options.link_arguments(args):
        raise ValueError("--tx-power-dbm and --noise-dbm are measured, and only set a virtual USRP")
    positions, order = _positions(args, plan.array), order_for(plan.array)
    link = dataclasses.replace(Link(15), **options.link_arguments(args))
    devices.open(first, Scene(link, seed=args.seed))
    procedure = calibrator.Calibrator(plan, devices.station, args.sweeps, args.free_running)
    _visit(positions, plan.array, devices.virtual, lambda place: procedure.measure(*place))
    found, agreement = procedure.solve(order, args.conjugate)
    if args.digital:
        output.note("The channels' phases hold until the next tune: give later runs --reference.")
    levels = found.link(plan)
    assert levels
    delay = found.delay_samples(plan.sample_rate)
    return found, {"delay_samples": delay, **dataclasses.asdict(levels), "agreement": agreement}


def measure(args: argparse.Namespace, order_for: Callable[[Array], Any]) -> Outcome | None:
    """The calibration and what else was found; None if only the table was exported."""
    radio.check_flags(args)
    checks.integer("seed", args.seed)
    checks.integer("sweeps", args.sweeps, 1)
    if not args.export_table:
        files.check_writable(args.output)
    outcome = (_phaser if args.radio in radio.PHASERS else _receiver)(args, order_for)
    if outcome and (outcome[1]["agreement"] or 1) < _LEAST_AGREEMENT:
        output.note("The positions disagree, so only the first counts. Check them, and the order.")
    return outcome

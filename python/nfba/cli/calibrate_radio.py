# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba calibrate` with a radio."""

import argparse
import dataclasses
import sys
from collections.abc import Callable
from typing import Any

from nfba import checks, files
from nfba.array import Array, Link
from nfba.calibration import Calibration
from nfba.cli import options, output, radio
from nfba.plan import SweepPlan
from nfba.scene import Scene

_VIRTUAL_POSITIONS = [(-20.0, 5.0), (25.0, 6.0)]
# Off a line: the range in apertures, and the elevation third.
_VIRTUAL_POINTS = [(-20.0, 4.0, 5.0), (25.0, 5.0, -15.0)]
_MOST_SAMPLES = 1 << 27


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--position",
        type=float,
        nargs=2,
        action="append",
        metavar=("DEG", "M"),
        help="angle and range of the source; give two or more to find the order of the elements",
    )
    add(
        "--elevation-deg",
        type=float,
        nargs="+",
        action="extend",
        metavar="DEG",
        help="of the source, one for each --position (default: 0)",
    )
    add("--sweeps", type=int, default=4, help="at each position (default: 4)")
    add("--digital", action="store_true", help="the USRP has one channel for each element")
    add("--seed", type=int, default=0, help="for the virtual USRP's noise (default: 0)")
    options.add_link(parser)
    radio.add_arguments(parser, ("usrp", "virtual-usrp"))


def _positions(args: argparse.Namespace, array: Array) -> list[tuple[float, ...]]:
    """Each as (angle_deg, range_m, elevation_deg)."""
    given = args.position or []
    if len(upward := args.elevation_deg or [0.0] * len(given)) != len(given):
        raise ValueError(f"--elevation-deg needs one value for each of {len(given)} --position")
    if not given and args.radio == "usrp":
        raise ValueError("give the source's angle and range with --position DEG M")
    if not given and array.sees_elevation:
        return [(angle, far * array.aperture, up) for angle, far, up in _VIRTUAL_POINTS]
    if not given:
        return [(*position, 0.0) for position in _VIRTUAL_POSITIONS]
    return [
        (
            checks.real("a position's angle", angle, -89, 89),
            checks.real("its range", far, 1e-6, 1e6),
            checks.real("its elevation", up, abs(angle) - 90, 90 - abs(angle)),
        )
        for (angle, far), up in zip(given, upward, strict=True)
    ]


class _Bench:
    """Takes sweeps through one source, which stays open."""

    def __init__(self, args: argparse.Namespace) -> None:
        self._args, self._source = args, None

    def sweeps(self, plan: SweepPlan, scene: Scene, count: int) -> Any:
        from nfba.hardware import calibrate, capture

        args, ideal = self._args, Calibration(plan.array)
        opened = radio.open_radio(
            args, plan, scene, ideal, digital=args.digital, source=self._source
        )
        self._source, margin = opened.source, calibrate.DELAY_SLOTS * plan.slot_samples
        return capture.capture(plan, opened.front, opened.connect, count, margin)

    def check_pins(self, plan: SweepPlan, scene: Scene) -> None:
        """The test needs a table of its own, and so a way to load one."""
        from nfba.hardware import calibrate, pin_test

        args, pins = self._args, radio.pins_from(self._args)
        if not (args.digital or pins.pulses or (args.radio == "usrp" and not args.loader)):
            coded = pin_test.pin_plan(plan)
            calibrate.check_pins(coded, self.sweeps(coded, scene, min(args.sweeps, 2)), pins)


def measure(
    args: argparse.Namespace, order_for: Callable[[Array], Any]
) -> tuple[Calibration, dict[str, Any]] | None:
    """The calibration and what else was found; None if only the table was exported."""
    radio.check_flags(args)
    from nfba.hardware import calibrate

    plan = calibrate.calibration_plan(radio.make_plan(args, options.array_from(args)))
    if args.export_table:
        radio.export_table(args, plan, Calibration(plan.array))
        return None
    if args.radio == "usrp" and options.link_arguments(args):
        raise ValueError("--tx-power-dbm and --noise-dbm are measured, and only set a virtual USRP")
    positions, order = _positions(args, plan.array), order_for(plan.array)
    checks.integer("sweeps", args.sweeps, 1, max(1, _MOST_SAMPLES // plan.sweep_samples))
    files.check_writable(args.output)
    link = dataclasses.replace(Link(15), **options.link_arguments(args))

    surveys, bench = [], _Bench(args)
    for number, (angle_deg, range_m, elevation_deg) in enumerate(positions):
        where = f"{angle_deg:g} deg, {range_m:g} m"
        where += f", elevation {elevation_deg:g} deg" * plan.array.sees_elevation
        if number and args.radio == "usrp":
            output.note(f"Move the source to {where}, and press Enter.")
            if not sys.stdin.readline():
                raise ValueError(
                    "several positions need a terminal, to say when the source has moved"
                )
        seed = checks.integer("seed", args.seed) + number
        scene = Scene(link, angle_deg, range_m, seed=seed, elevation_deg=elevation_deg)
        if not number:
            bench.check_pins(plan, scene)
        surveys.append(calibrate.survey(plan, bench.sweeps(plan, scene, args.sweeps)))
        output.note(f"Measured at {where}: SNR {surveys[-1].snr_db:.0f} dB at each element.")

    calibration, agreement = calibrate.solve(plan, positions, surveys, order)
    if agreement is not None and agreement < 0.9:
        output.note("The positions disagree, so only the first counts. Check them, and the order.")
    levels = calibration.link(plan)
    assert levels
    return calibration, {
        "delay_samples": calibration.delay_samples(plan.sample_rate),
        **dataclasses.asdict(levels),
        "agreement": agreement,
    }

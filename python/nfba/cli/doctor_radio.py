# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba doctor --radio`: the steps of a bring-up, up to the first that fails."""

import argparse
import dataclasses
from collections.abc import Callable, Iterator

import numpy as np

from nfba import simulate
from nfba._simulation.scene import Scene
from nfba.cli import demo, options, phaser, radio
from nfba.cli.devices import Devices

Step = tuple[str, Callable[[], str]]


def _receiver_steps(args: argparse.Namespace) -> Iterator[Step]:
    from nfba.hardware._calibration.bringup import BringUp

    devices = Devices(args)
    plan, calibration = demo.make_plan(args, devices)
    link = dataclasses.replace(simulate.near_link(plan.array), **options.link_arguments(args))
    scene = Scene(link, 20, 2 * simulate.near_ranges(plan.array)[0], seed=args.seed)
    opening = devices.steps(plan, scene)
    yield from ((name, lambda: next(opening)) for name in ("device", "rate", "clocks"))
    yield "tuning", lambda: next(opening, f"{args.center_frequency or plan.array.frequency:g} Hz")
    yield from BringUp(plan, devices.station, calibration).checks.items()


def _phaser_steps(args: argparse.Namespace) -> Iterator[Step]:
    """Opening the kit finds the source, sets the level and tries each element."""
    from nfba.hardware._phaser import pluto

    kits = []

    def source() -> str:
        kits.append(phaser.open_phaser(args, phaser.make_virtual(args, 20, 0.5)))
        return f"{kits[0]}, with the Pluto's gain at {kits[0].receiver.gain} dB"

    def rate() -> str:
        if abs((found := kits[0].receiver.sample_rate) / pluto.SAMPLE_RATE - 1) > 1e-3:
            raise ValueError(f"the Pluto gives {found:g} samples a second. Restart it")
        return f"{found:.10g} samples a second"

    def elements() -> str:
        survey = kits[0].survey()
        spread = np.ptp(20 * np.log10(np.abs(survey.ports)))
        return f"all 8 answer, within {spread:.1f} dB, at an SNR of {survey.snr_db:.0f} dB"

    yield from (("device", source), ("rate", rate), ("elements", elements))
    yield "delay", lambda: kits[0].check_delay()


def steps(args: argparse.Namespace) -> Iterator[Step]:
    """Each step's name, and a call that describes its outcome or raises ValueError."""
    radio.check_flags(args)
    if args.export_table:
        raise ValueError("--export-table is for demo and calibrate")
    return (_phaser_steps if args.radio in radio.PHASERS else _receiver_steps)(args)

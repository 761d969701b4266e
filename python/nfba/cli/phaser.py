# SPDX-License-Identifier: GPL-3.0-or-later
"""The Phaser kit that the flags stand for, real or virtual."""

import argparse
import dataclasses
from typing import Any

import numpy as np

from nfba._calibration.calibration import Calibration
from nfba._simulation.scene import Scene
from nfba.cli import options, output, staging

# Of a virtual source, in metres: within the kit's near field, and a little beyond it.
VIRTUAL_RANGES = (0.15, 0.8)
_DEVICE_NAMES = ("channel_phase_deg", "linewidth", "drift")
_SCENE_NAMES = ("gain_error_db", "phase_error_deg")


def make_virtual(args: argparse.Namespace, angle_deg: Any, range_m: Any) -> Any:
    """None for the real kit. `--frequency` is a virtual source's, which is still searched for."""
    from nfba.hardware._phaser import kit as phaser
    from nfba.hardware._phaser import virtual as virtual_phaser

    if args.radio == "phaser":
        return None
    device, errors = staging.staged(args, _DEVICE_NAMES, _SCENE_NAMES)
    link = dataclasses.replace(virtual_phaser.LINK, **options.link_arguments(args))
    scene = Scene(link, angle_deg, range_m, seed=args.seed, **errors)
    frequency, wiring = args.frequency, None
    if frequency is None and getattr(args, "calibration", None):
        frequency = Calibration.load(args.calibration).array.frequency
    if args.scramble is not None:
        wiring = staging.scrambled(phaser.phaser_array(), args.scramble)
    return virtual_phaser.VirtualPhaser(scene, frequency, wiring=wiring, **device)


def open_phaser(args: argparse.Namespace, virtual: Any) -> Any:
    from nfba import hardware

    more = {"rx_gain": args.rx_gain, "calibration": getattr(args, "calibration", None)}
    if virtual:
        kit = virtual.open(**more)
    elif options.link_arguments(args):
        raise ValueError("--tx-power-dbm and --noise-dbm only set a virtual Phaser")
    else:
        kit = hardware.Phaser(args.uri, args.pluto_uri, args.frequency, **more)
    output.note(
        f"Found the source at {kit.array.frequency / 1e9:.4f} GHz, and "
        f"{np.angle(kit.join.prod(), deg=True):.0f} deg between the channels. The kit's near field "
        "ends within a metre: beyond it, the range means little."
    )
    return kit

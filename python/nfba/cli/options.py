# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several commands share. A flag that is left out parses as None."""

import argparse
from typing import Any

from nfba.array import Array
from nfba.result import METHODS

_ARRAY_FLAGS = ("elements", "frequency", "spacing", "speed", "phase_bits")
_ALIGNER_FLAGS = ("method", "ranges", "sector_deg", "model", "false_alarm", "conjugate")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The named flags that the user gave, as keyword arguments."""
    values = {name: getattr(args, name) for name in names}
    return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items() if v is not None}


def add_array(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("array")
    group.add_argument("--elements", type=int, metavar="N", help="number of elements")
    group.add_argument("--frequency", type=float, metavar="HZ", help="carrier at the antennas")
    group.add_argument("--spacing", type=float, metavar="M", help="default: half a wavelength")
    group.add_argument("--speed", type=float, metavar="M/S", help="default: that of light")
    group.add_argument("--phase-bits", type=int, metavar="B", help="default: continuous phase")


def array_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Array` that the user gave."""
    return given(args, *_ARRAY_FLAGS)


def array_from(args: argparse.Namespace) -> Array:
    """The array that the flags describe; the paper's where they are silent."""
    return Array(**array_arguments(args))


def add_region(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("where users are")
    bounds: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("MIN", "MAX")}
    group.add_argument("--ranges", help="in metres (default: 4 80 for the paper's array)", **bounds)
    group.add_argument("--sector-deg", help="angles from broadside (default: -60 60)", **bounds)


def add_aligner(parser: argparse.ArgumentParser) -> None:
    """Adds the region's flags too."""
    group = parser.add_argument_group("aligner")
    group.add_argument("--method", choices=METHODS, help="default: auto")
    group.add_argument("--model", metavar="FILE", help="from `nfba train`, for the fine methods")
    group.add_argument("--false-alarm", type=float, metavar="P", help="default: 0.001")
    group.add_argument(
        "--conjugate",
        action="store_true",
        default=None,
        help="the receiver inverts Q: swapped I and Q, or a high-side oscillator",
    )
    add_region(parser)


def aligner_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Aligner` that the user gave, apart from the link."""
    return given(args, *_ALIGNER_FLAGS)


def add_link(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("link")
    group.add_argument("--tx-power-dbm", type=float, metavar="P", help="the user's transmit power")
    group.add_argument(
        "--noise-dbm", type=float, metavar="P", help="noise in one beam (default: -84.7058)"
    )


def link_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Link` that the user gave."""
    return given(args, "tx_power_dbm", "noise_dbm")

# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several commands share. A flag that is left out parses as None."""

import argparse
from pathlib import Path
from typing import Any

from nfba._arrays import array_format
from nfba._arrays.array import Array
from nfba._estimation.result import METHODS
from nfba._support import units
from nfba._support.files import check_writable

_ARRAY_FLAGS = ("elements", "frequency", "spacing", "speed", "phase_bits", "shape")
_ALIGNER_FLAGS = ("method", "model", "false_alarm", "conjugate")
_PLOT_SUFFIXES = (".png", ".pdf", ".svg")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The named flags that the user gave, as keyword arguments."""
    values = {name: getattr(args, name) for name in names}
    return {k: tuple(v) if isinstance(v, list) else v for k, v in values.items() if v is not None}


def hertz(text: str) -> float:
    """A flag's frequency, with or without its unit."""
    try:
        return units.Bare(text) if _is_bare(text) else units.hertz(text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _spacing(text: str) -> Any:
    """A length with a unit stays text, since it may be in wavelengths."""
    parts = tuple(units.Bare(part) if _is_bare(part) else part for part in text.split(","))
    return parts if len(parts) > 1 else parts[0]


def _is_bare(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True


def add_array(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("array")
    group.add_argument("--elements", type=int, metavar="N", help="number of elements in a line")
    group.add_argument("--shape", type=int, nargs=2, metavar=("COLUMNS", "ROWS"), help="a plane")
    group.add_argument("--positions", metavar="FILE", help="x, y and z of each element, in metres")
    group.add_argument(
        "--frequency", type=hertz, metavar="HZ", help="carrier at the antennas: 28e9 or 28GHz"
    )
    group.add_argument(
        "--spacing",
        type=_spacing,
        metavar="M",
        help="in metres, or as 5.35mm or 0.6lambda; DX,DY for a plane (default: half a wavelength)",
    )
    group.add_argument("--speed", type=float, metavar="M/S", help="default: that of light")
    group.add_argument("--phase-bits", type=int, metavar="B", help="default: continuous phase")


def array_flags(args: argparse.Namespace) -> dict[str, Any]:
    """The keys of `array_format` that the user gave, with `positions` as the name of their file."""
    return given(args, *_ARRAY_FLAGS, "positions")


def array_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keys of `array_format` that the user gave."""
    values = array_flags(args)
    if args.positions is not None:
        from nfba.io.scans.positions import read_positions

        values["positions"] = read_positions(args.positions)
    return values


def array_from(args: argparse.Namespace) -> Array:
    """The array that the flags describe; the paper's where they are silent."""
    return array_format.from_dict(array_arguments(args))


def add_region(parser: argparse.ArgumentParser, elevation: bool = True) -> Any:
    group = parser.add_argument_group("where users are")
    bounds: dict[str, Any] = {"type": float, "nargs": 2, "metavar": ("MIN", "MAX")}
    group.add_argument("--ranges", help="in metres (default: 4 80 for the paper's array)", **bounds)
    group.add_argument("--sector-deg", help="angles from broadside (default: -60 60)", **bounds)
    if elevation:
        group.add_argument("--elevation-deg", help="the same toward y, off a line", **bounds)
    return group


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
    add_box(add_region(parser))


def add_box(group: Any) -> None:
    group.add_argument(
        "--box",
        type=float,
        nargs=6,
        metavar=("X0", "X1", "Y0", "Y1", "Z0", "Z1"),
        help="in metres, in place of ranges and angles; equal bounds fix a coordinate",
    )


def region_arguments(args: argparse.Namespace) -> dict[str, Any]:
    box = {"box": tuple(zip(args.box[::2], args.box[1::2], strict=True))} if args.box else {}
    return given(args, "ranges", "sector_deg", "elevation_deg") | box


def aligner_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Aligner` that the user gave, apart from the link."""
    return given(args, *_ALIGNER_FLAGS) | region_arguments(args)


def image_path(name: str) -> Path:
    image = check_writable(name)
    if image.suffix.lower() not in _PLOT_SUFFIXES:
        raise ValueError(f"--plot must name a .png, .pdf or .svg file, not {image}")
    return image


def add_link(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("link")
    group.add_argument("--tx-power-dbm", type=float, metavar="P", help="the user's transmit power")
    group.add_argument(
        "--noise-dbm", type=float, metavar="P", help="noise in one beam (default: -84.7058)"
    )


def link_arguments(args: argparse.Namespace) -> dict[str, Any]:
    """The keyword arguments of `Link` that the user gave."""
    return given(args, "tx_power_dbm", "noise_dbm")

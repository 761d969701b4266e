# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba calibrate FILE`: from the channels of sources at known points."""

import argparse
import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._arrays import array_format
from nfba._arrays.array import Array, Reals
from nfba._calibration.calibration import Calibration
from nfba._estimation.snapshots import combine_snapshots
from nfba._support import files, units
from nfba.cli import align_flags, options, output
from nfba.io import Recording
from nfba.io.scans import sources

FLAGS = ("points", "phase_sign", *align_flags.OF_CHANNELS)
# Below this gain, a beam has lost 1 dB.
_GOOD_GAIN = 0.89


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("from files, with no radio").add_argument
    add(
        "files",
        nargs="*",
        metavar="FILE",
        help="each element's channel from sources at known points: one file of all, or one scan "
        "for each",
    )
    add(
        "--points",
        metavar="FILE",
        help="x, y and z of each source, or its angle and range; in place of --position",
    )
    add(
        "--phase-sign",
        type=int,
        choices=(1, -1),
        help="-1 if a larger setting delays the signal, which channels cannot show (default: 1)",
    )
    align_flags.add(parser, align_flags.OF_CHANNELS)


def fit(
    args: argparse.Namespace, order_for: Callable[[Array], Any]
) -> tuple[Calibration, dict[str, Any]]:
    """The calibration, and how the sources fare when each is left out of it."""
    files.check_writable(args.output)
    array, each = _read(args)
    points = _points(args, array)
    if len(points) == len(each):
        each = [_one_source(name, rows) for name, rows in zip(args.files, each, strict=True)]
    if len(channels := np.concatenate(each)) != len(points):
        raise ValueError(
            f"there are channels of {len(channels)} sources, and points for {len(points)}: each "
            "source needs one"
        )
    found = Calibration.fit(
        array, channels, points, order=order_for(array), conjugate=args.conjugate
    )
    found = dataclasses.replace(found, phase_sign=args.phase_sign or 1)
    return found, {"sources": len(points), **_left_out(found)}


def _read(args: argparse.Namespace) -> tuple[Array, list[NDArray[Any]]]:
    layout = options.given(args, *align_flags.OF_CHANNELS)
    arrays, each = [], []
    for name in args.files:
        recording = Recording(name, options.array_flags(args), per_element=True, **layout)
        arrays.append(recording.array)
        each.append(recording.channels())
        if recording.frequencies is not None:
            frequency = units.show_hertz(recording.array.frequency)
            recording.notes.append(f"calibrating at {frequency}: --frequency picks another")
        for note in recording.notes:
            output.note(f"nfba: warning: {name}: {note}")
        if differs := array_format.difference(arrays[-1], arrays[0]):
            raise ValueError(f"{name} is not of the array of {args.files[0]}: it has {differs}")
    return arrays[0], each


def _points(args: argparse.Namespace, array: Array) -> Reals:
    if args.points and args.position:
        raise ValueError("--points says where the sources are: leave out --position")
    if args.position:
        angles, ranges = np.transpose(args.position)
        if len(upward := args.elevation_deg or [0.0] * len(angles)) != len(angles):
            raise ValueError(
                f"--elevation-deg needs one value for each of {len(angles)} --position"
            )
        return sources.from_sines(
            array, np.sin(np.radians(angles)), ranges, np.sin(np.radians(upward))
        )
    names = [args.points] if args.points else args.files
    stated = [sources.read(name, array, bool(args.points)) for name in names]
    if any(points is None for points in stated):
        raise ValueError(
            "the file does not say where the sources are: give --position DEG "
            "M for each, or --points with a table of x, y and z, or of angle_deg and range_m"
        )
    return np.concatenate(stated)  # type: ignore[arg-type]


def _one_source(name: str, snapshots: NDArray[Any]) -> NDArray[Any]:
    joined = combine_snapshots(snapshots)
    if not joined.certain:
        raise ValueError(f"{name} holds {len(snapshots)} different sources: give a point for each")
    return joined.values[None]


def _left_out(calibration: Calibration) -> dict[str, Any]:
    if (held := calibration.held_out) is None:
        output.note(
            "nfba: warning: one source checks nothing: an error in its point, or a reflection, is "
            "now in the calibration. Measure two or more."
        )
        return {}
    if len(poor := np.flatnonzero(held.gain < _GOOD_GAIN)):
        output.note(
            f"nfba: warning: the others do not explain source {', '.join(map(str, poor[:8]))}"
            f"{' and more' * (len(poor) > 8)} (counted from 0), with a gain down to "
            f"{held.gain.min():.2f}: check the points, and look for reflections"
        )
    return {
        "held_out_gain": float(held.gain.mean()),
        "gain_before": float(held.gain_before.mean()),
        "held_out_error_deg": float(np.sqrt(np.mean(held.phase_error_deg**2))),
        "error_before_deg": float(np.sqrt(np.mean(held.phase_error_before_deg**2))),
    }

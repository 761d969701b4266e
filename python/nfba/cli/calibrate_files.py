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
from nfba.io import Recording, _account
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
    recordings = _open(args)
    array, each = recordings[0].array, [recording.channels() for recording in recordings]
    try:
        points = _points(args, array, recordings)
    finally:
        _tell(recordings)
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


def _open(args: argparse.Namespace) -> list[Recording]:
    layout, flags = options.given(args, *align_flags.OF_CHANNELS), options.array_flags(args)
    recordings = [Recording(name, flags, per_element=True, **layout) for name in args.files]
    for one in recordings:
        if one.frequencies is not None:
            frequency = units.show_hertz(one.array.frequency)
            one.notes.append(f"calibrating at {frequency}: --frequency picks another")
        if differs := array_format.difference(one.array, recordings[0].array):
            raise ValueError(f"{one.path} is not of the array of {args.files[0]}: it has {differs}")
    return recordings


def _tell(recordings: list[Recording]) -> None:
    """After the sources' points, which may be among a file's variables."""
    for recording in recordings:
        _account.of(recording.notes).tell(recording.notes)
        for note in recording.notes:
            output.note(f"nfba: warning: {recording.path}: {note}")


def _points(args: argparse.Namespace, array: Array, recordings: list[Recording]) -> Reals:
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
    stated = [
        sources.read(name, array, bool(args.points), recording.notes)
        for name, recording in zip(names, recordings, strict=False)
    ]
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

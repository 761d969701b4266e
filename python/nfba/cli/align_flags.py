# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that say what a file holds, for `nfba align` and `nfba calibrate FILE`."""

import argparse
import dataclasses
from typing import Any

from nfba.cli import options
from nfba.io.layout import CHOICES, Layout

NAMES = tuple(field.name for field in dataclasses.fields(Layout))
# Those that a file of channels can need.
OF_CHANNELS = (
    *("select", "sweeps_in", "values", "dtype", "columns", "phase_unit", "decimal"),
    *("frequencies", "position_unit"),
)
_SPAN = {"type": float, "nargs": 3, "metavar": ("START", "STOP", "STEP")}
_SWITCH = {"action": "store_true"}
_COUNT = {"type": int, "metavar": "K"}
_GROUPS: dict[str, dict[str, tuple[str, dict[str, Any]]]] = {
    "what the file holds": {
        "samples_per_beam": ("IQ samples in a slot, with its guard", _COUNT),
        "guard": ("samples to drop at the start of each slot", _COUNT),
        "keep_offset": ("do not remove a carrier offset from IQ", _SWITCH),
        "keep_clipped": ("align sweeps although they are cut off at the top", _SWITCH),
        "per_element": ("channels of the elements, and not sweeps", _SWITCH),
        "combine": ("the sweeps are snapshots of one user: give one estimate", _SWITCH),
        "sweeps": ("how many there are, if they look like the pieces of a longer one", _COUNT),
        "values": ("what real numbers are; power is linear, db covers dBm, and loss is in dB", {}),
        "select": (
            "a variable, sheet, S-parameter, archive's recording or SigMF channel",
            {"metavar": "NAME"},
        ),
        "sweeps_in": ("which way round a square matrix lies", {}),
    },
    "steering sweeps": {
        "angles": ("the beams' directions in degrees, with the stop included", _SPAN),
        "elevations": ("the same for a plane; each in turn has all of --angles", _SPAN),
        "angle_unit": ("where the file does not say", {}),
        "angle_frame": ("how two angles give a direction (default: sines)", {}),
        "phase_sign": (
            "-1 if phases in --codebook and --save-weights delay the signal",
            {"type": int},
        ),
    },
    "scans": {
        "frequencies": (
            "of an array's last axis: each of them, or START STOP STEP",
            {"type": options.hertz, "nargs": "+", "metavar": "HZ"},
        ),
        "position_unit": ("where the file does not say", {}),
        "order": (
            "of the files over --shape: rows, columns, serpentine, ... (default: rows)",
            {"metavar": "NAME"},
        ),
    },
    "raw, WAV and SigMF files": {
        "dtype": ("of raw samples: cf32, cf64, sc16, sc8, cu8, ci16_be, ...", {"metavar": "TYPE"}),
        "skip": ("samples before the first sweep", _COUNT),
        "captures": ("what sweeps do when a SigMF capture starts inside one", {}),
    },
    "tables": {
        "columns": (
            "such as beam,i,q or angle_deg,_,power_dbm or x_mm,re,im (_ skips one)",
            {"metavar": "A,B,.."},
        ),
        "partial": ("align although some beams are missing or junk", _SWITCH),
        "first_beam": ("where the beam numbers start", {"type": int}),
        "phase_unit": ("where the heading does not say", {}),
        "decimal": ("the decimal mark, where 1,234 is ambiguous", {}),
    },
}


def add(parser: argparse.ArgumentParser, names: tuple[str, ...] = NAMES) -> None:
    for title, flags in _GROUPS.items():
        if wanted := [name for name in flags if name in names]:
            group = parser.add_argument_group(title)
        for name in wanted:
            text, more = flags[name]
            more = more | ({"choices": CHOICES[name]} if name in CHOICES else {})
            group.add_argument(f"--{name.replace('_', '-')}", help=text, **more)

# SPDX-License-Identifier: GPL-3.0-or-later
"""What `--stage` and `--scramble` do to a radio in software."""

import argparse
import ast
import dataclasses
from collections.abc import Collection
from typing import Any

import numpy as np

from nfba._arrays.array import Array
from nfba._calibration.calibration import Calibration
from nfba._simulation.scene import Scene
from nfba._support import checks

# The other fields of a scene say who the users are.
SCENE_NAMES = tuple(
    field.name
    for field in dataclasses.fields(Scene)
    if field.kw_only and field.name not in ("channels", "seed", "elevation_deg")
)


def staged(args: argparse.Namespace, *groups: Collection[str]) -> list[dict[str, Any]]:
    """The staged values that belong to each group of names. A name alone means True."""
    found: list[dict[str, Any]] = [{} for _ in groups]
    for text in args.stage or ():
        name, equals, value = text.partition("=")
        place = next((i for i, names in enumerate(groups) if name in names), None)
        if place is None:
            known = ", ".join(name for names in groups for name in names)
            raise ValueError(f"--stage takes {known} for this radio, not {name!r}")
        try:
            found[place][name] = ast.literal_eval(value) if equals else True
        except (ValueError, SyntaxError, MemoryError, RecursionError):
            raise ValueError(f"--stage {name} needs a number or a list, not {value!r}") from None
    return found


def scrambled(array: Array, seed: int) -> Calibration:
    rng = np.random.default_rng(checks.integer("scramble", seed))
    gains = 10 ** (rng.standard_normal(array.elements) / 20)
    order = "serpentine-columns-flip-x" if array.rows > 1 else "reversed"
    return Calibration(array, order, -1, gains * np.exp(2j * np.pi * rng.random(array.elements)))

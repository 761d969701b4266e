# SPDX-License-Identifier: GPL-3.0-or-later
"""The array and region that a model is trained for."""

import dataclasses
import math
from typing import Any

from nfba import _core
from nfba._arrays import array_format
from nfba._arrays.array import Array
from nfba._support import checks

NETWORK_METHODS = ("fine", "fine-paper")


@dataclasses.dataclass(frozen=True)
class Setting:
    array: Array
    method: str
    ranges: tuple[float, float]
    sector_deg: tuple[float, float]
    epsilon: float

    def __post_init__(self) -> None:
        array = self.array
        if array.layout != "line":
            raise ValueError(f"method {self.method} is for lines: use method auto")
        # A line's place in the user's frame is nothing to a model.
        values = array.elements, array.frequency, array.spacing, array.speed, array.phase_bits
        vars(self)["array"] = Array(*values)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"array": array_format.to_dict(self.array)}

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> "Setting":
        if fields["method"] not in NETWORK_METHODS:
            raise ValueError(f"method must be fine or fine-paper, not {fields['method']!r}")
        return cls(
            array_format.from_dict(fields["array"]),
            fields["method"],
            checks.pair("ranges", fields["ranges"]),
            checks.pair("sector_deg", fields["sector_deg"]),
            checks.real("epsilon", fields["epsilon"]),
        )

    @property
    def window_size(self) -> int:
        """The network's input length (the paper's U)."""
        return _core.window_size(self.array.native, self.ranges[0], self.epsilon)

    def misfit(self, wanted: "Setting") -> str | None:
        """Why a model trained for this setting cannot serve `wanted`; None if it can."""
        if self.method != wanted.method:
            return f"it is for method {self.method}, not {wanted.method}"
        for name in ("elements", "frequency", "speed", "spacing"):
            ours, theirs = getattr(self.array, name), getattr(wanted.array, name)
            if not math.isclose(ours, theirs, rel_tol=0 if name == "elements" else 1e-3):
                return f"it is for {name} {ours:g}, not {theirs:g}"
        if wanted.ranges[0] < self.ranges[0] or wanted.ranges[1] > self.ranges[1]:
            return "it is for ranges {:g} to {:g} m, not {:g} to {:g} m".format(
                *self.ranges, *wanted.ranges
            )
        if self.epsilon != wanted.epsilon:
            return f"it is for epsilon {self.epsilon:g}, not {wanted.epsilon:g}"
        return None

    def train_command(self) -> str:
        """The command that trains a model for this setting."""
        array = self.array
        words = [
            f"nfba train --method {self.method} --elements {array.elements}",
            f"--frequency {array.frequency:.12g}",
            "--ranges {:.12g} {:.12g}".format(*self.ranges),
            "--sector-deg {:.12g} {:.12g}".format(*self.sector_deg),
        ]
        if array.spacing != array.wavelength / 2:
            words.append(f"--spacing {array.spacing:.12g}")
        if array.speed != _core.speed_of_light:
            words.append(f"--speed {array.speed:.12g}")
        if array.phase_bits:
            words.append(f"--phase-bits {array.phase_bits}")
        if self.epsilon != 0.1:
            words.append(f"--epsilon {self.epsilon!r}")
        return " ".join(words)

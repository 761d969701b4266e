# SPDX-License-Identifier: GPL-3.0-or-later
"""How an array hangs on a USRP's GPIO pins, and how fast that USRP can write them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from nfba import checks

# What the host needs to build, post and send one command, with a margin.
_WRITE_SECONDS = 2e-4


@dataclasses.dataclass(frozen=True)
class PinMap:
    """Either `index` pins, or a `step` and a `reset` pin. Pins are a bank's data bits, from 0.

    Args:
        bank: As `get_gpio_banks` names it.
        width: Pins in the bank.
        queue_depth: Timed writes that the USRP can have outstanding.
        index: The pins that carry the entry's number, lowest bit first.
        step, reset: A rising edge on `step` goes to the next entry, and `reset` to entry 0.
        latency: The longest time, in seconds, from a sample's arrival at the antenna until a
            command sent in answer reaches the USRP.
        mboard: The motherboard, of several.
    """

    bank: str
    width: int
    queue_depth: int
    index: Sequence[int] = ()
    step: int | None = None
    reset: int | None = None
    latency: float = 2e-3
    mboard: int = 0

    def __post_init__(self) -> None:
        if not isinstance(self.bank, str) or not self.bank.isalnum():
            raise ValueError(f"bank must be a name such as FP0, not {self.bank!r}")
        checks.integer("width", self.width, 1, 32)
        checks.integer("queue_depth", self.queue_depth, 2, 100_000)
        checks.real("latency", self.latency, 0, 10)
        checks.integer("mboard", self.mboard)
        vars(self)["index"] = tuple(checks.numeric("index", self.index).ravel().tolist())
        if bool(self.index) == self.pulses or (self.step is None) != (self.reset is None):
            raise ValueError("give either the index pins, or both a step pin and a reset pin")
        for pin in self.pins:
            checks.integer(f"each pin of bank {self.bank}", pin, 0, self.width - 1)
        if len(set(self.pins)) < len(self.pins):
            raise ValueError(f"each pin can have one use, but the map has {self.pins}")

    def __str__(self) -> str:
        return f"{len(self.pins)} pins of {self.bank}"

    @property
    def pulses(self) -> bool:
        return self.step is not None

    @property
    def pins(self) -> list[int]:
        return [int(pin) for pin in (*self.index, self.step, self.reset) if pin is not None]

    @property
    def mask(self) -> int:
        return sum(1 << pin for pin in self.pins)

    @property
    def entries(self) -> int:
        """How many entries of a table the pins can reach."""
        return 2**31 - 1 if self.pulses else 2 ** len(self.index)

    @property
    def least_slot(self) -> float:
        """The queue must last for one latency, while one write is being replaced."""
        return (1 + self.pulses) * max(_WRITE_SECONDS, self.latency / (self.queue_depth - 1))

    def levels(self, entry: int, current: int | None) -> list[int]:
        """The writes that lead from entry `current`, or from an unknown one, to `entry`."""
        if not self.pulses:
            return [sum((entry >> bit & 1) << pin for bit, pin in enumerate(self.pins))]
        step, reset = ([1 << pin, 0] for pin in self.pins)
        if current is None or entry < current:
            return reset + step * entry
        return step * (entry - current)


PRESETS = {
    "b2xx": PinMap("FP0", 8, 3, range(8)),
    "x3x0": PinMap("FP0A", 12, 100, range(12)),
    "n3x0": PinMap("FP0A", 12, 100, range(12)),
    "x4x0": PinMap("GPIOA", 24, 100, range(12)),
}


def pin_map(preset: str | PinMap = "x3x0", **changes: Any) -> PinMap:
    """A family's preset, with those of `PinMap`'s arguments that are not None changed."""
    if not isinstance(preset, PinMap):
        if not isinstance(preset, str) or preset not in PRESETS:
            raise ValueError(
                f"pins must be a PinMap or one of {', '.join(PRESETS)}, not {preset!r}"
            )
        preset = PRESETS[preset]
    given = {name: value for name, value in changes.items() if value is not None}
    if "step" in given:
        given.setdefault("index", ())
    return dataclasses.replace(preset, **given)

# SPDX-License-Identifier: GPL-3.0-or-later
"""How an array hangs on a USRP's GPIO pins, and how fast that USRP can write them."""

import dataclasses
from collections.abc import Sequence
from typing import Any

from nfba._support import checks

# What the host needs to build, post and send one command, with a margin.
_WRITE_SECONDS = 2e-4
X4X0_VOLTAGE = (
    "Each time that an X4x0 is opened, UHD sets its GPIO pins to 3.3 V, and undoes a setting of "
    "1.8 V. An array with 1.8 V inputs needs a level shifter."
)
X4X0_ROUTING = (
    "An X4x0's pins are unrouted after power-up: in UHD's own Python, call "
    'MultiUSRP(args).set_gpio_src("GPIO0", ["DB0_RF0"] * 12)'
)


@dataclasses.dataclass(frozen=True)
class PinMap:
    """Either `index` pins, or a `step` and a `reset` pin. Pins are a bank's data bits, from 0.

    Args:
        bank: As `get_gpio_banks` names it.
        width: Pins in the bank.
        queue_depth: Timed writes that the USRP can have outstanding without blocking.
        index: The pins that carry the entry's number, lowest bit first.
        step, reset: A rising edge on `step` goes to the next entry, and `reset` to entry 0.
        latency: The longest time, in seconds, from a sample's arrival at the antenna until a
            command sent in answer reaches the USRP.
        mboard: The motherboard, of several.
        latch: For an array that takes the index at a pulse on this pin. The index is steady for a
            third of a slot before the pulse, which lasts as long.
    """

    bank: str
    width: int
    queue_depth: int
    index: Sequence[int] = ()
    step: int | None = None
    reset: int | None = None
    latency: float = 2e-3
    mboard: int = 0
    latch: int | None = None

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
        if self.pulses and self.latch is not None:
            raise ValueError("a latch pin goes with index pins, not with a step pin")
        if self.latch is not None:
            checks.integer("latch", self.latch)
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
        used = (*self.index, self.step, self.reset, self.latch)
        return [int(pin) for pin in used if pin is not None]

    @property
    def mask(self) -> int:
        return sum(1 << pin for pin in self.pins)

    @property
    def entries(self) -> int:
        """How many entries of a table the pins can reach."""
        return 2**31 - 1 if self.pulses else 2 ** len(self.index)

    @property
    def writes(self) -> int:
        """In one slot."""
        return 2 if self.pulses else 1 if self.latch is None else 3

    @property
    def on_x4x0(self) -> bool:
        return self.bank in ("GPIOA", "GPIOB")

    @property
    def shortest_slot(self) -> float:
        """Below this, the queue cannot last for one latency at all."""
        return self.writes * max(_WRITE_SECONDS, self.latency / self.queue_depth)

    @property
    def least_slot(self) -> float:
        """The queue must last for one latency, while one write is being replaced."""
        return self.writes * max(_WRITE_SECONDS, self.latency / (self.queue_depth - 1))

    def levels(self, entry: int, current: int | None) -> list[int]:
        """The writes that lead from entry `current`, or from an unknown one, to `entry`."""
        if not self.pulses:
            index = sum((entry >> bit & 1) << int(pin) for bit, pin in enumerate(self.index))
            return [index] if self.latch is None else [index, index | 1 << self.latch, index]
        step, reset = ([1 << pin, 0] for pin in self.pins)
        if current is None or entry < current:
            return reset + step * entry
        return step * (entry - current)


PRESETS = {
    "b2xx": PinMap("FP0", 8, 2, range(8)),  # Its third write waits for the first to run.
    "x3x0": PinMap("FP0A", 12, 100, range(12)),
    "n3x0": PinMap("FP0A", 12, 100, range(12)),
    "x4x0": PinMap("GPIOA", 24, 100, range(12)),
    "n300": PinMap("FP0", 12, 100, range(12)),
    "n320": PinMap("FP0A", 12, 100, range(12)),
    "e320": PinMap("FP0", 8, 100, range(8)),
    "e31x": PinMap("INT0", 6, 100, range(6)),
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
    elif "latch" in given:
        given.setdefault("index", [pin for pin in preset.index if pin != given["latch"]])
    return dataclasses.replace(preset, **given)

# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks between a receiver and the scheduler, for each kind of array."""

import dataclasses
from typing import Any

from numpy.typing import ArrayLike

from nfba._arrays.array import Complexes
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration
from nfba.hardware._usrp.block import usrp_gpio
from nfba.hardware._usrp.pins import PinMap, pin_map
from nfba.hardware._usrp.setup import drain
from nfba.hardware.blocks import array_driver, digital_combiner
from nfba.hardware.driver import Driver


@dataclasses.dataclass
class Front:
    """`iq` is the block that gives the scheduler its samples, and `steering` the one that takes its
    beams. `codebook` is what the array really makes of the sweep."""

    source: Any
    steering: Any
    iq: Any
    codebook: Complexes | None

    def connect(self, top_block: Any, scheduler: Any) -> None:
        top_block.connect(self.iq, scheduler)
        top_block.msg_connect(scheduler, "beams", self.steering, "beams")
        if self.iq is not self.source:
            for channel in range(scheduler.plan.array.elements):
                top_block.connect((self.source, channel), (self.iq, channel))
        elif self.steering is not self.source or not scheduler.plan.timed:
            top_block.msg_connect(self.steering, "ack", scheduler, "ack")
        if isinstance(self.steering, usrp_gpio):
            top_block.connect(self.source, self.steering)
            top_block.msg_connect(self.steering, "command", self.source, "command")


@dataclasses.dataclass(frozen=True)
class Station:
    """A receiver that stays open, and the way to its array.

    Args:
        source: Any source block. With `pins`, a `uhd.usrp_source`.
        driver: Selects the beams; with `pins`, it only loads the table.
        pins: A `PinMap` or a preset's name, for an array on a USRP's GPIO.
        table_size: As for `usrp_gpio`.

    With neither a driver nor pins, the source has one output for each element.
    """

    source: Any
    driver: Driver | None = None
    pins: PinMap | str | None = None
    table_size: int | None = None

    @property
    def pin_map(self) -> PinMap | None:
        return None if self.pins is None else pin_map(self.pins)

    @property
    def preloaded(self) -> bool:
        """Whether the array's table was loaded by other means, and so cannot be changed."""
        return self.pins is not None and self.driver is None

    def front(
        self,
        plan: SweepPlan,
        calibration: Calibration | None = None,
        stored: ArrayLike | None = None,
    ) -> Front:
        """New blocks for one flowgraph. The source must not be running."""
        source = self.source
        if hasattr(source, "get_gpio_banks"):
            drain(source)
        if self.pins is not None:
            block: Any = usrp_gpio(
                plan, source, self.pins, self.driver, calibration, stored, self.table_size
            )
        elif self.driver is not None:
            block = array_driver(plan, self.driver, calibration, stored)
        else:
            block = digital_combiner(plan, calibration)
            return Front(source, block, block, plan.codebook)
        return Front(source, block, source, block.codebook)

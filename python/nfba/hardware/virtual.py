# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP in software, behind the real UHD and gr-uhd, with the simulated array on its pins."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nfba import checks
from nfba.array import Complexes, Reals
from nfba.calibration import Calibration, as_calibration
from nfba.hardware.driver import Capabilities, Driver
from nfba.hardware.pins import PinMap, pin_map
from nfba.plan import SweepPlan, as_plan
from nfba.scene import Scene

_FAULTS = ("overflow", "stall", "late", "retune", "clock")


class Fault(NamedTuple):
    """Something that goes wrong, `at` seconds into the stream.

    overflow: `duration` seconds of samples are lost.
    stall: The commands of the next `duration` seconds all run at its end.
    late: The commands of the next `duration` seconds run `amount` seconds late.
    retune: The oscillator moves by `amount` Hz and to a new phase, with no tag.
    clock: The clock jumps by `amount` seconds, with no tag.
    """

    kind: str
    at: float
    duration: float = 0.0
    amount: float = 0.0


class Counts(NamedTuple):
    commands: int
    late: int
    blocked: int  # Writes that found the queue full
    overflows: int


class VirtualUsrp(Driver):
    """Open it with `uhd.usrp_source(virtual.args, ...)` in this process. As a `Driver` it is the
    array's own slow link: give it to `usrp_gpio` as the loader.

    Args:
        plan: Gives the array, the sample rate, the user's pilot, and the averaging at which the
            scene's noise holds.
        pins: The bank, the queue's depth, and the pins that the array listens to.
        wiring: The array's true order, phase sign and element responses; ideal by default.
        table_size: Entries in the array's table.
        weights: Whether single entries can be rewritten.
        filter_delay: Samples by which the IQ lags the pins.
        dwell: Seconds that each of the scene's users stays; 0 for ever.
        lockstep: Stream only as far as `usrp_gpio` has promised, so that no command is late
            however busy the computer. Without that block, choose False.
        pace: At most this many seconds of samples each second; 0 for no limit.
        digital: One channel for each element, and no beams or lockstep.
    """

    def __init__(
        self,
        plan: SweepPlan,
        scene: Scene | None = None,
        pins: PinMap | str = "x3x0",
        *,
        wiring: Calibration | None = None,
        table_size: int = 1024,
        weights: bool = True,
        filter_delay: int = 20,
        dwell: float = 0.0,
        faults: Sequence[Fault] = (),
        lockstep: bool = True,
        pace: float = 0.0,
        digital: bool = False,
    ) -> None:
        try:
            from nfba import _virtual_usrp
        except ImportError as error:
            raise ValueError(
                f"the virtual USRP needs UHD's headers (libuhd-dev) at build time: {error}"
            ) from None
        plan, pins = as_plan(plan), pin_map(pins)
        self.scene = checks.instance("scene", scene or Scene(), Scene)
        self.capabilities = Capabilities(checks.integer("table_size", table_size, 1), bool(weights))
        self._wiring, self._rate, self._digital = (
            as_calibration(wiring, plan.array),
            plan.sample_rate,
            digital,
        )
        # Phases come rounded from the driver, before the wiring turns them.
        self._array = dataclasses.replace(plan.array, phase_bits=None)
        self._bench = _virtual_usrp.Bench(
            dataclasses.replace(plan, array=self._array, chains=1, codebook=None).native(),
            self._native(self.scene),
            pins.bank,
            pins.pins,
            pins.pulses,
            self.capabilities.table_size,
            int(pins.queue_depth),
            checks.integer("filter_delay", filter_delay),
            bool(lockstep) and not digital,
            checks.real("pace", pace, 0),
            self._samples("dwell", dwell),
            self._wiring.order.tolist() if digital else [],
            [self._fault(Fault(*fault)) for fault in faults],
        )
        self.args: str = self._bench.attach()

    def __str__(self) -> str:
        return "virtual USRP"

    def _native(self, scene: Scene) -> Any:
        if len(scene.losses):
            raise ValueError("a USRP tags the samples that it loses: give Fault('overflow', ...)")
        return scene.native(self._array, self._wiring.response if self._digital else 1)

    def _samples(self, name: str, seconds: float, least: float = 0) -> int:
        return round(checks.real(name, seconds, least, 1e7) * self._rate)

    def _fault(self, fault: Fault) -> tuple[int, int, int, float]:
        if fault.kind not in _FAULTS:
            raise ValueError(f"a fault must be one of {', '.join(_FAULTS)}, not {fault.kind!r}")
        amount = checks.real("amount", fault.amount, -1e7, 1e7)
        return (
            _FAULTS.index(fault.kind),
            self._samples("at", fault.at),
            self._samples("duration", fault.duration),
            amount if fault.kind == "retune" else round(amount * self._rate),
        )

    def load_table(self, phases: Reals) -> None:
        self._bench.load(0, self._wiring.beams(phases))

    def set_weights(self, phases: Reals, index: int | None) -> None:
        self._bench.load(index, self._wiring.beams(phases))

    def change(self, **changes: Any) -> None:
        """Change any of the scene's settings, at once."""
        scene = dataclasses.replace(self.scene, **changes)
        self._bench.set_scene(self._native(scene))
        self.scene = scene

    def truth(self, time: float | None = None) -> dict[str, Any] | None:
        """The user and the gain of the beam really held, as the simulated array reports them: now,
        or at the end of the dwell that holds `time`. None if that dwell has not ended."""
        found = self._bench.truth(None if time is None else round(time * self._rate))
        if found is None:
            return None
        names = ("theta", "range_m", "gain", "dft_gain", "blocked", "theta_y")
        truth = dict(zip(names, found, strict=True))
        sines = {"angle_deg": truth["theta"], "elevation_deg": truth["theta_y"]}
        return truth | {name: math.degrees(np.arcsin(sine)) for name, sine in sines.items()}

    @property
    def counts(self) -> Counts:
        return Counts(*self._bench.counts())

    @property
    def transmitted(self) -> Complexes:
        """The first samples that a `uhd.usrp_sink` sent. They do not reach the array."""
        return np.array(self._bench.transmitted(), np.complex64)

    @property
    def command_time(self) -> float | None:
        """The command time that is set, if any."""
        tick = self._bench.command_time()
        return None if tick is None else tick / self._rate

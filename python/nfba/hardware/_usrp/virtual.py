# SPDX-License-Identifier: GPL-3.0-or-later
"""A USRP in software, behind the real UHD and gr-uhd, with the simulated array on its pins."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from nfba._arrays.array import Complexes, Reals
from nfba._arrays.plan import SweepPlan, as_plan
from nfba._calibration.calibration import Calibration, as_calibration
from nfba._simulation.scene import Scene
from nfba._support import checks
from nfba.hardware._usrp.pins import PinMap, pin_map
from nfba.hardware.driver import Capabilities, Driver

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


class _Quirks(NamedTuple):
    rfnoc: bool = True
    queue_depth: int | None = None  # Writes that never block, whatever the pin map believes
    master_clocks: tuple[float, ...] = ()
    unrouted: bool = False
    locks_externally: bool = False  # `ref_locked` is false on the internal clock.


# From UHD's source and manuals. None is an ideal radio.
_MODELS: dict[str | None, _Quirks] = {
    None: _Quirks(rfnoc=False),
    "b2xx": _Quirks(rfnoc=False, queue_depth=2, locks_externally=True),
    **dict.fromkeys(("x3x0", "n3x0", "n300", "e320", "e31x"), _Quirks()),
    "n320": _Quirks(master_clocks=(245.76e6, 250e6, 200e6)),
    "x4x0": _Quirks(master_clocks=(245.76e6, 250e6), unrouted=True),
}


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
        wiring: The array's true order, phase sign, responses and inversion; ideal by default.
        table_size: Entries in the array's table.
        weights: Whether single entries can be rewritten.
        filter_delay: Samples by which the IQ lags the pins.
        dwell: Seconds that each of the scene's users stays; 0 for ever.
        lockstep: Stream only as far as `usrp_gpio` has promised, so that no command is late
            however busy the computer. Without that block, choose False.
        pace: At most this many seconds of samples each second; 0 for no limit.
        digital: One channel for each element, and no beams or lockstep.
        model: A preset's name, for that family's ways: a single streamer, a shallow queue, a
            master clock, pins that need routing, and an old packet after a restart.
        routed: Whether the pins are routed to the radio. By default an X4x0's are not.
        reference: Whether an external clock reference is plugged in.
        tune_phases: Each tune leaves every channel at a phase of its own.
        load_time: Seconds of the stream that `set_weights` takes.
        boards: That share a digital array's channels. They keep their phases if tuned at one time.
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
        model: str | None = None,
        routed: bool | None = None,
        reference: bool = True,
        tune_phases: bool = False,
        load_time: float = 0.0,
        boards: int = 1,
    ) -> None:
        try:
            from nfba import _virtual_usrp
        except ImportError as error:
            # Refused only when it is used: a flowgraph for a real USRP may hold one as well.
            self._missing = str(error)
            return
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
        if model not in _MODELS:
            raise ValueError(f"model must be one of {', '.join(map(str, _MODELS))}, not {model!r}")
        quirks, settings = _MODELS[model], _virtual_usrp.Settings()
        self._load_samples = self._samples("load_time", load_time)
        self.keeps_sample_time, self.instant = self._load_samples > 0, not self._load_samples
        for name, value in {
            "bank": pins.bank,
            "pins": [pin for pin in pins.pins if pin != pins.latch],
            "pulses": pins.pulses,
            "latch": -1 if pins.latch is None else pins.latch,
            "routed": checks.flag("routed", not quirks.unrouted if routed is None else routed),
            "one_streamer": quirks.rfnoc,
            "master_clocks": quirks.master_clocks,
            "reference": checks.flag("reference", reference),
            "locks_externally": quirks.locks_externally,
            "old_packet": model is not None,
            "boards": checks.integer("boards", boards, 1, plan.array.elements),
            "tune_phases": checks.flag("tune_phases", tune_phases),
            "table_size": self.capabilities.table_size,
            "queue_depth": quirks.queue_depth or int(pins.queue_depth),
            "filter_delay": checks.integer("filter_delay", filter_delay),
            "lockstep": bool(lockstep) and not digital,
            "pace": checks.real("pace", pace, 0),
            "dwell": self._samples("dwell", dwell),
            "channels": self._wiring.order.tolist() if digital else [],
            "faults": [_virtual_usrp.Fault(*self._fault(Fault(*fault))) for fault in faults],
        }.items():
            setattr(settings, name, value)
        bare = dataclasses.replace(plan, array=self._array, chains=1, codebook=None)
        self._bench = _virtual_usrp.Bench(bare.native(), self._native(self.scene), settings)
        self.args: str = self._bench.attach()

    def __getattr__(self, name: str) -> Any:
        if name not in ("args", "_bench", "scene") or "_missing" not in vars(self):
            raise AttributeError(f"a VirtualUsrp has no {name!r}")
        raise ValueError(
            "this build of gr-nfba has no virtual USRP, which needs UHD's headers and the CMake "
            f"option NFBA_VIRTUAL_USRP ({self._missing})"
        )

    def __str__(self) -> str:
        return "virtual USRP"

    def _native(self, scene: Scene) -> Any:
        if len(scene.losses):
            raise ValueError("a USRP tags the samples that it loses: give Fault('overflow', ...)")
        scene = dataclasses.replace(scene, conjugate=scene.conjugate or self._wiring.conjugate)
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
        self._bench.spend(self._load_samples)
        self._bench.load(index, self._wiring.beams(phases))

    def awaits_samples(self) -> bool:
        return bool(self._bench.spending())

    def untimed(self) -> Driver:
        """The same array as one that has no table, and changes beam when it is told to."""
        return _Untimed(self)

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


class _Untimed(Driver):
    """Rewrites entry 0, which idle pins select."""

    def __init__(self, virtual: VirtualUsrp) -> None:
        self._virtual = virtual

    def set_weights(self, phases: Reals, index: int | None) -> None:
        self._virtual.load_table(phases[None])

    def pass_until(self, time: float) -> None:
        self._virtual._bench.promise(round(min(time * self._virtual._rate, 2**60)))

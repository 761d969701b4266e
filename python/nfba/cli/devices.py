# SPDX-License-Identifier: GPL-3.0-or-later
"""The receiver and the array that the flags stand for. The Phaser has a module of its own."""

import argparse
import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np

from nfba._arrays.array import Array
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration
from nfba._simulation.scene import Scene
from nfba._support import checks, plugins
from nfba.cli import options, radio, staging
from nfba.cli.usrp import Usrp

_DEVICE_NAMES = ("filter_delay", "faults", "routed", "reference", "tune_phases", "load_time")
_UNTIMED_SLOT = 1e-3  # In seconds. A change of beam takes far longer anyway.
_PACKET = 2000  # Samples in a USRP's own packets, roughly


class Devices:
    """Call `plan`, and then `open` once: an RFNoC radio refuses a second source.

    Attributes:
        station: From `open`; None for the simulated array, which is `simulated`.
        virtual: The virtual USRP, if that is the radio.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        from nfba import hardware

        self._args, self._modules = args, dict[str, Any]()
        more = (_DEVICE_NAMES, ("untimed",)) if args.radio == "virtual-usrp" else ((), ())
        self._scene, self._device, kind = staging.staged(args, staging.SCENE_NAMES, *more)
        self._driver = self._make("--driver", args.driver) if args.driver else None
        if args.driver and not isinstance(self._driver, hardware.Driver):
            raise ValueError(f"--driver must make an nfba.hardware.Driver, not {self._driver!r}")
        self._timed = self._driver.capabilities.timed if self._driver else not kind.get("untimed")
        self._pinned = (
            args.radio in radio.USRPS and self._timed and not (args.driver or args.digital)
        )
        self.load_time = checks.real("load_time", self._device.get("load_time", 0), 0)
        self.station: Any = None
        self.virtual: Any = None
        self.simulated: Any = None

    def _make(self, flag: str, text: str) -> Any:
        return plugins.load(flag, text, self._modules)()

    @property
    def preloaded(self) -> bool:
        """Whether the array's table is loaded by other means."""
        args = self._args
        return bool(
            args.export_table or (self._pinned and args.radio == "usrp" and not args.loader)
        )

    def plan(self, array: Array, **more: Any) -> SweepPlan:
        from nfba import hardware

        args = self._args
        more.update(options.given(args, *radio.PLAN_FLAGS))
        if args.pilot:
            more["pilot"] = hardware.pilot() if args.pilot == "sequence" else None
        if args.radio == "simulated":
            return SweepPlan(array, **more)
        least = self._driver.capabilities.least_slot if self._driver else 0
        if least := max(least, _UNTIMED_SLOT * (not self._timed)):
            more.setdefault("slot_samples", max(200, round(least * more.get("sample_rate", 1e6))))
        return hardware.usrp_plan(array, radio.pins_from(args), timed=self._timed, **more)

    def staged(self, scene: Scene, plan: SweepPlan) -> Scene:
        changes: dict[str, Any] = {"carrier_offset": self._args.carrier_offset or 0.0}
        if self._args.radio == "virtual-usrp":
            # The two radios share no clock, so the pilot's timing is anyone's guess.
            lag = np.random.default_rng(scene.seed).integers(np.size(plan.pilot))
            changes["pilot_offset"] = int(lag)
        return dataclasses.replace(scene, **changes | self._scene)

    def _virtual(self, plan: SweepPlan, scene: Scene, dwell: float) -> Any:
        from nfba import hardware

        args, preset = self._args, radio.preset_from(self._args)
        return hardware.VirtualUsrp(
            plan,
            self.staged(scene, plan),
            dataclasses.replace(radio.pins_from(args), bank=hardware.pin_map(preset).bank),
            wiring=None if args.scramble is None else staging.scrambled(plan.array, args.scramble),
            table_size=4096 if args.table_size is None else args.table_size,
            weights=getattr(args, "rings", None) is None,
            dwell=dwell,
            digital=bool(args.digital),
            model=preset,
            **{"routed": True, **self._device},
        )

    def steps(self, plan: SweepPlan, scene: Scene, dwell: float = 0.0) -> Iterator[str]:
        """`open` in three steps, each of which gives a line on what it found: the device, its rate
        and its clocks. `scene` and `dwell` are for the radios in software."""
        from nfba import hardware

        args, driver = self._args, self._driver
        if args.radio == "own":
            source = self._make("--source", args.source)
            if not hasattr(source, "to_basic_block"):
                raise ValueError(f"--source must make a GNU Radio block, not {source!r}")
            self.station = hardware.Station(source, driver)
            yield from (source.name(), "not checked for your own source", "likewise")
            return
        if args.radio == "virtual-usrp":
            self.virtual = self._virtual(plan, scene, dwell)
            driver = (
                None if args.digital else self.virtual if self._timed else self.virtual.untimed()
            )
        elif args.loader:
            driver = self._make("--loader", args.loader)
        pins = radio.pins_from(args) if self._pinned else None
        # The driver learns the time packet by packet, so several must fit in the queue's span.
        packet = (
            (pins.queue_depth - 1) * plan.slot_samples // (5 * pins.writes) if pins else _PACKET
        )
        usrp = Usrp(
            args,
            self.virtual.args if self.virtual else args.args,
            plan.array.elements if args.digital else 1,
            f"spp={max(16, packet)}" if packet < _PACKET else "",
        )
        yield "the virtual USRP" if self.virtual else args.args
        usrp.set_rate(plan.sample_rate)
        hardware.check_rate(usrp.source, plan.sample_rate)
        yield f"{plan.sample_rate:.10g} samples a second"
        usrp.synchronise()
        yield f"on the {usrp.source.get_clock_source(0)} reference"
        usrp.tune(plan.array)
        self.station = hardware.Station(usrp.source, driver, pins, args.table_size)

    def open(self, plan: SweepPlan, scene: Scene, dwell: float = 0.0) -> None:
        if self._args.radio == "simulated":
            from nfba import blocks

            self.simulated = blocks.simulated_array(plan, **vars(self.staged(scene, plan)))
            return
        for _ in self.steps(plan, scene, dwell):
            pass

    def front(self, plan: SweepPlan, calibration: Calibration) -> Any:
        from nfba.hardware import front
        from nfba.hardware._calibration import rephasing

        if self.simulated:
            return front.Front(self.simulated, self.simulated, self.simulated, plan.codebook)
        if reference := getattr(self._args, "reference", None):
            if not self._args.digital:
                raise ValueError("--reference is for --digital")
            users = self.virtual and self.virtual.scene
            if users:
                self.virtual.change(angle_deg=reference[0], range_m=reference[1], elevation_deg=0)
            calibration = rephasing.rephase(self.station.source, calibration, *reference)
            if users:
                self.virtual.change(**vars(users))
        return self.station.front(plan, calibration, radio.stored_beams(self._args, plan.array))

# SPDX-License-Identifier: GPL-3.0-or-later
"""The flags that choose the surface and the meter of `nfba focus`."""

import argparse
import cmath
import inspect
import math
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from nfba import simulate
from nfba._arrays import array_format
from nfba._arrays.array import Array
from nfba._arrays.surface import Surface
from nfba._support import checks, plugins
from nfba.cli import options, output, radio, usrp
from nfba.cli._watch import Watch
from nfba.focusing import OpenSourceRis, ScpiMeter, Simulated, scpi, usual_feed

SIMULATED, RIS = "simulated", "open-source-ris"
SCENE_FLAGS = ("user", "scatter_db", "noise", "step_db", "drift_db")
LAYOUT_FLAGS = ("states", "feed", "unknown_feed", "phased_array")
_RIS_FLAGS = ("port", "tile_columns", "gap")
_USRP_FLAGS = ("args", "center_frequency", "rx_gain", "antenna")
_SCPI_FLAGS = ("resource", "preset", "query", "unit", "setup", "visa_library")
_USUAL_SURFACE = {"shape": (16, 16), "frequency": 5.5e9}


def _state(text: str) -> complex:
    size, at, degrees = text.partition("@")
    try:
        return cmath.rect(float(size), math.radians(float(degrees))) if at else complex(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like -1, 0.5+0.5j or 0.7@120") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    point: dict[str, Any] = {"type": float, "nargs": 3, "metavar": ("X", "Y", "Z")}
    flag: dict[str, Any] = {"action": "store_true", "default": None}
    add = parser.add_argument_group("surface").add_argument
    add(
        "--surface",
        default=SIMULATED,
        metavar="NAME",
        help=f"{SIMULATED} (the default), {RIS}, or MODULE:NAME",
    )
    add("--states", type=_state, nargs="+", metavar="S", help="such as 1 0.7@120 (default: 1 -1)")
    add("--feed", help="in metres (default: unknown, unless simulated)", **point)
    add("--phased-array", help="set beams on an array, and not states on a surface", **flag)
    add("--port", nargs="+", help=f"of each {RIS} tile, in reading order from the front")
    add("--tile-columns", type=int, metavar="N", help="tiles side by side (default: all)")
    add("--gap", type=float, nargs=2, metavar=("DX", "DY"), help="metres added between tiles")
    options.add_array(parser)
    add = parser.add_argument_group("meter").add_argument
    add(
        "--meter",
        default=SIMULATED,
        metavar="NAME",
        help=f"{SIMULATED} (the default), usrp, scpi, or MODULE:NAME",
    )
    add("--args", help="the USRP's address, such as type=b200")
    add("--center-frequency", type=float, metavar="HZ", help="of the USRP (default: --frequency)")
    add("--rx-gain", type=float, metavar="DB", help="of the USRP")
    add("--antenna", help="the USRP's port, such as RX2")
    add("--sample-rate", type=float, default=1e6, metavar="HZ", help="of a source (default: 1e6)")
    add("--average", type=float, metavar="S", help="of its samples in a reading (default: 0.01)")
    add("--settle", type=float, metavar="S", help="skipped before them (default: 0.02)")
    add("--resource", help="the SCPI instrument's VISA name")
    add("--preset", choices=tuple(scpi._PRESETS), help="its family's set-up, query and unit")
    add("--query", help="starts a measurement, and gives one number (default: READ?)")
    add("--unit", choices=scpi.UNITS, help="of that number (default: dbm)")
    add("--setup", action="append", metavar="COMMAND", help="sent once; may be repeated")
    add("--visa-library", metavar="NAME", help="PyVISA's backend, such as @py")
    add = parser.add_argument_group("simulated surface").add_argument
    add("--user", help="in metres (default: at random, in the near field)", **point)
    add("--scatter-db", type=float, metavar="DB", help="over the direct path (default: none)")
    add("--noise", type=float, metavar="A", help="over a random pattern's amplitude (default: 0.1)")
    add("--step-db", type=float, metavar="DB", help="the meter's resolution")
    add("--drift-db", type=float, metavar="DB", help="of the level, in 100 readings")
    add("--unknown-feed", help="do not tell the search where the feed is", **flag)


def refuse(args: argparse.Namespace, names: tuple[str, ...], why: str) -> None:
    if found := options.given(args, *names):
        raise ValueError(f"--{next(iter(found)).replace('_', '-')} {why}")


def check_flags(args: argparse.Namespace) -> None:
    radio.quieten_logs()
    for flag, name, ours in (
        ("--surface", args.surface, (SIMULATED, RIS)),
        ("--meter", args.meter, (SIMULATED, "usrp", "scpi")),
    ):
        if name not in ours and ":" not in name:
            raise ValueError(f"{flag} must be {', '.join(ours)} or MODULE:NAME, not {name!r}")
    if (args.surface == SIMULATED) != (args.meter == SIMULATED):
        raise ValueError(
            "the simulation is its own surface and meter: give both --surface and --meter"
        )
    for names, flag, choice in (
        ((*SCENE_FLAGS, "unknown_feed"), "surface", SIMULATED),
        (_RIS_FLAGS, "surface", RIS),
        (_USRP_FLAGS, "meter", "usrp"),
        (_SCPI_FLAGS, "meter", "scpi"),
    ):
        if getattr(args, flag) != choice:
            refuse(args, names, f"is for --{flag} {choice}")
    if args.phased_array:
        refuse(
            args, ("states", "feed", "unknown_feed"), "is for a surface, and not for --phased-array"
        )
    if args.surface == RIS:
        refuse(
            args,
            ("elements", "shape", "positions", "speed", "phase_bits", "states", "phased_array"),
            f"is fixed for {RIS}",
        )
        if not args.port:
            raise ValueError(f"--surface {RIS} needs --port, such as /dev/ttyUSB0")
    if args.meter == "scpi" and not args.resource:
        raise ValueError("--meter scpi needs --resource, the instrument's VISA name")
    if args.preset:
        refuse(args, ("unit",), "is chosen by --preset")
    if args.meter == "usrp":
        radio.check_address("--meter", args.args)


class Devices:
    """Opens what the flags name, and stands for both in the search. A file of the user's runs
    once, even if both flags name it.

    Attributes:
        is_set: Whether the last `set` returned.
    """

    def __init__(self, args: argparse.Namespace, watch: Watch | None = None) -> None:
        self._args, self._watch, self.is_set = args, watch or Watch(), False
        self._modules: dict[str, ModuleType] = {}
        self._own: dict[str, Any] = {}
        self.surface: Any = None
        self.meter: Any = None

    def open_surface(self) -> None:
        args = self._args
        if args.surface == RIS:
            more = options.given(args, "frequency", "spacing", "gap", "feed")
            self.surface = OpenSourceRis(args.port, args.tile_columns, **more)
        elif args.surface != SIMULATED:
            self.surface = self._load("--surface", args.surface, "set")

    def target(self) -> Surface | Array:
        """What the flags describe, and where they are silent, what the device says of itself."""
        args, given = self._args, options.array_arguments(self._args)
        own = getattr(self.surface, "surface", None) or getattr(self.surface, "array", None)
        if args.surface == RIS:
            return self.surface.surface
        if isinstance(own, Surface | Array):
            known = array_format.to_dict(own.array if isinstance(own, Surface) else own)
        elif args.surface == SIMULATED:
            known = {"frequency": 5.5e9} if "elements" in given else _USUAL_SURFACE
        elif "frequency" in given and given.keys() & {"elements", "shape", "positions"}:
            known = {}
        else:
            raise ValueError(
                f"{args.surface} does not say what it is: give --frequency and --shape or "
                "--positions, or give it an attribute `surface`"
            )
        array = array_format.from_dict(array_format.merge(known, given))
        if args.phased_array or (isinstance(own, Array) and args.states is None):
            return array
        usual = (
            own
            if isinstance(own, Surface)
            else Surface(array, feed=usual_feed(array) if args.surface == SIMULATED else None)
        )
        return Surface(
            array,
            args.states or usual.states,
            None if args.unknown_feed else args.feed or usual.feed,
        )

    def scene(self, array: Array, seed: int) -> dict[str, Any] | None:
        """The arguments of `Simulated`, as the log keeps them; None for real devices."""
        if self._args.surface != SIMULATED:
            return None
        rng = np.random.default_rng(seed)
        ranges, elevation_deg = (1.3 * array.aperture, 5 * array.aperture), (-20.0, 20.0)
        region = options.given(self._args, "ranges", "sector_deg", "elevation_deg")
        region = {
            "ranges": ranges,
            "sector_deg": (-44.0, 44.0),
            "elevation_deg": elevation_deg,
        } | region
        if not array.sees_elevation:
            region["elevation_deg"] = None
        theta, range_m, theta_y = np.ravel(simulate.draw_points(rng, 1, **region))
        user = array.centre + range_m * np.array(
            [theta, theta_y, math.sqrt(max(1 - theta**2 - theta_y**2, 0))]
        )
        return {"user": user.tolist(), "seed": seed} | options.given(
            self._args, *SCENE_FLAGS, "feed"
        )

    def simulate(self, target: Surface | Array, scene: dict[str, Any], readings: int) -> None:
        """The simulation as it stands after a number of readings."""
        try:
            self.surface = self.meter = Simulated(target, **scene)
        except TypeError as error:
            raise ValueError(f"the log's simulation is not valid: {error}") from None
        self.surface.powers(np.zeros((readings, self.surface.array.elements), int))

    def open_meter(self, array: Array) -> None:
        args = self._args
        if args.meter == "scpi":
            more = options.given(args, "preset", "query", "unit", "setup")
            self.meter = ScpiMeter(args.resource, library=args.visa_library or "", **more)
            return
        if args.meter == "usrp":
            found = usrp.open_meter(args, array, checks.real("sample_rate", args.sample_rate, 1))
        else:
            found = self._load("--meter", args.meter, "read")
        if hasattr(found, "to_basic_block") and not hasattr(found, "read"):
            from nfba.blocks import SourceMeter

            found = SourceMeter(found, args.sample_rate, **options.given(args, "average", "settle"))
        self.meter = found

    def set(self, setting: Any) -> None:
        self.is_set = False
        with self._watch.calling("--surface", usual=True):
            self.surface.set(setting)
        self.is_set = True

    def holds(self) -> bool:
        with self._watch.calling("--surface"):
            return getattr(self.surface, "holds", lambda: True)()

    def read(self) -> float | None:
        with self._watch.calling("--meter"):
            return self.meter.read()

    def close(self) -> None:
        parts = (("--meter", self.meter), ("--surface", self.surface))
        for flag, device in parts[self.meter is self.surface :]:
            try:
                with self._watch.calling(flag):
                    getattr(device, "close", lambda: None)()
            except (OSError, ValueError) as error:  # The search's outcome matters more.
                output.note(f"nfba: warning: on closing, {error}")

    def _load(self, flag: str, text: str, method: str) -> Any:
        """A class, an object, or the method as a plain function."""
        if text not in self._own:
            found = plugins.load(flag, text, self._modules)
            try:
                self._own[text] = found() if inspect.isclass(found) else found
            except TypeError as error:
                raise ValueError(
                    f"{flag} {text} must be a class without arguments: {error}"
                ) from None
        found = self._own[text]
        if hasattr(found, method) or (method == "read" and hasattr(found, "to_basic_block")):
            return found
        if not callable(found):
            raise ValueError(f"{flag} {text} must have a method {method}, or be that function")
        return SimpleNamespace(**{method: found})

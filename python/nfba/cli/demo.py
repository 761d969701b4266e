# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba demo`."""

import argparse
import dataclasses
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from nfba import simulate
from nfba._arrays import array_format
from nfba._arrays.array import Array, Link
from nfba._arrays.codebooks import compressive_codebook, in_sector
from nfba._arrays.plan import SweepPlan
from nfba._calibration.calibration import Calibration, as_calibration
from nfba._estimation.result import ROW_NAMES
from nfba._estimation.settings import PAPER_SECTOR_DEG, WINDOW_METHODS, Settings, dft_has_holes
from nfba._simulation.scene import Scene
from nfba._support import checks
from nfba.cli import options, output, phaser, radio
from nfba.cli.devices import Devices

Row = dict[str, Any]

_USERS = 20_000  # A longer run meets them again.
_MOST_CHANNEL_VALUES = 1 << 22
_MOST_CHECK_SLOTS = 68  # Four beams, eight times, forth and back; and the leads around them
_EXTRA_NAMES = (
    *("gain", "dft_gain", "true_theta", "true_angle_deg", "true_range_m"),
    *("true_theta_y", "true_elevation_deg"),
    *("time", "carrier_offset_hz", "noise_power"),
    *("beam", "checked", "advantage_db", "pilots"),
)


@dataclasses.dataclass
class Loop:
    """The closed loop, connected and not yet started."""

    top_block: Any
    front: Any
    scheduler: Any
    aligner: Any
    plan: SweepPlan
    virtual: Any = None  # A virtual USRP, which is asked for the truth
    truthful: bool = False  # Whether the source publishes it


def add_arguments(parser: argparse.ArgumentParser, simulated: bool = True) -> None:
    add = parser.add_argument
    add("--sweeps", type=int, default=10, help="0 for no end (default: 10)")
    add("--period", type=float, metavar="S", help="from one sweep to the next")
    add("--seed", type=int, default=0, help="for simulated users and noise (default: 0)")
    add("--calibration", metavar="FILE", help="from `nfba calibrate`")
    add("--rings", type=int, help="add a polar table, for an array that only selects stored beams")
    add("--pilots", type=int, metavar="K", help="a short sweep of K pseudo-random beams")
    add(
        "--check",
        action=argparse.BooleanOptionalAction,
        help="measure each beam before it is held (default: on hardware)",
    )
    add(
        "--reference",
        type=float,
        nargs=2,
        metavar=("DEG", "M"),
        help="where the source stands at the start, to measure the phases of --digital channels by",
    )
    add("--json", action="store_true", help="print JSON lines")
    options.add_array(parser)
    options.add_aligner(parser)
    options.add_link(parser)
    radio.add_arguments(parser, ("simulated",) * simulated + radio.HARDWARE, default=simulated)


def _beams(args: argparse.Namespace, array: Array, preloaded: bool) -> dict[str, Any]:
    """A short sweep; or the DFT beams, unless they have holes and the choice is ours."""
    if args.pilots is not None:
        count = checks.integer("--pilots", args.pilots, 4)
        sector = args.sector_deg or ((-90, 90) if args.box else PAPER_SECTOR_DEG)
        upward = args.elevation_deg or ((-90, 90) if args.box else None)
        return {"codebook": compressive_codebook(array, count, sector, elevation_deg=upward)}
    if array.layout == "scattered":
        return {}
    # A USRP's table and time are scarce, so it sweeps only a sector that is asked for.
    sector, upward = (
        (None, None) if args.radio == "simulated" else (args.sector_deg, args.elevation_deg)
    )
    # A table that was loaded by other means holds the DFT beams, and the window methods need them.
    if preloaded or args.method in WINDOW_METHODS or not dft_has_holes(array):
        return {"sector_deg": sector, "elevation_deg": upward}
    return {"codebook": in_sector(array, sector, upward, orthogonal=True)}


def make_plan(args: argparse.Namespace, devices: Devices) -> tuple[SweepPlan, Calibration]:
    known = Calibration.load(args.calibration) if args.calibration else None
    described = array_format.to_dict(known.array) if known else {}
    array = array_format.from_dict(array_format.merge(described, options.array_arguments(args)))
    calibration = as_calibration(known, array)
    plan = devices.plan(array, **_beams(args, array, devices.preloaded))
    delay = calibration.delay_samples(plan.sample_rate)
    return dataclasses.replace(plan, delay_samples=delay), calibration


def _scene(args: argparse.Namespace, array: Array, box: Any) -> Scene:
    rng = np.random.default_rng(checks.integer("seed", args.seed, 0, 2**63))
    # The window methods search the paper's ranges on any array.
    fitted = not (box or args.ranges or args.method in WINDOW_METHODS)
    usual = simulate.near_link(array) if fitted else Scene.link
    link = dataclasses.replace(usual, **options.link_arguments(args))
    if box is None:
        ranges, upward = simulate.usual_region(array)
        ranges = simulate.near_ranges(array) if fitted else ranges
        theta, range_m, theta_y = simulate.draw_points(
            rng,
            _USERS,
            args.ranges or ranges,
            args.sector_deg or PAPER_SECTOR_DEG,
            upward and (args.elevation_deg or upward),
        )
    else:
        low, high = np.transpose(box)
        points = rng.uniform(low, high, (_USERS, 3))
        if (points[:, 2] < array.centre[2]).any():  # Two angles cannot say that it is behind.
            channels = array.channel_at(points[: _MOST_CHANNEL_VALUES // array.elements])
            return Scene(link, channels=channels, seed=args.seed)
        range_m = np.linalg.norm(points - array.centre, axis=1)
        theta, theta_y, _ = (points - array.centre).T / range_m
    angle_deg, elevation_deg = np.degrees(np.arcsin([theta, theta_y]))
    return Scene(link, angle_deg, range_m, seed=args.seed, elevation_deg=elevation_deg)


def _real_link(args: argparse.Namespace, measured: Link | None) -> Link | None:
    given = options.link_arguments(args)
    if measured:
        return dataclasses.replace(measured, **given)
    if len(given) == 1:
        raise ValueError(
            "a real receiver's levels need both --tx-power-dbm and --noise-dbm, or --calibration"
        )
    return Link(**given) if given else None


def _close_loop(front: Any, scheduler: Any, aligner: Any, **more: Any) -> Loop:
    from gnuradio import gr

    top_block = gr.top_block()
    front.connect(top_block, scheduler)
    top_block.connect(scheduler, aligner)
    top_block.msg_connect(aligner, "estimate", scheduler, "estimate")
    return Loop(top_block, front, scheduler, aligner, scheduler.plan, **more)


def _scheduler(args: argparse.Namespace, plan: SweepPlan, period: float | None) -> Any:
    from nfba import blocks

    return blocks.sweep_scheduler(plan, period=period, sweeps=args.sweeps, check=args.check)


def _build_phaser(args: argparse.Namespace) -> Loop:
    from nfba import blocks, hardware
    from nfba.hardware.front import Front

    choices = options.aligner_arguments(args)
    if "box" not in choices:
        choices.setdefault("ranges", hardware.phaser.RANGES)
    Settings(hardware.phaser_array(), **choices).native_region()
    theta, range_m = simulate.draw_users(
        np.random.default_rng(checks.integer("seed", args.seed, 0, 2**63)),
        _USERS,
        args.ranges or phaser.VIRTUAL_RANGES,
        args.sector_deg or PAPER_SECTOR_DEG,
    )
    virtual = phaser.make_virtual(args, np.degrees(np.arcsin(theta)), range_m)
    kit = phaser.open_phaser(args, virtual)
    source = (
        hardware.virtual_phaser_source(virtual, kit) if virtual else hardware.phaser_source(kit)
    )
    return _close_loop(
        Front(source, source, source, source.codebook),
        _scheduler(args, kit.plan, args.period),
        blocks.aligner(kit.array, codebook=source.codebook, **choices),
        truthful=bool(virtual),
    )


def _virtual_period(args: argparse.Namespace, plan: SweepPlan, devices: Devices) -> float:
    """Each of a virtual USRP's users stays for one period, and must get a beam in it."""
    from nfba.blocks.scheduler import default_period

    least = plan.duration + 3 * plan.lead + devices.load_time
    usual = default_period(plan) + 2 * (devices.load_time + plan.lead) * bool(devices.load_time)
    if not plan.timed:
        least = usual = (len(plan.layout) + _MOST_CHECK_SLOTS) * (
            plan.lead + plan.slot_samples / plan.sample_rate
        )
    if args.period is not None and args.period < least:
        raise ValueError(f"--period must be at least {least:g} s, for each user to get a beam")
    return usual if args.period is None else args.period


def build(args: argparse.Namespace) -> Loop:
    radio.check_flags(args)
    if args.radio in radio.PHASERS:
        return _build_phaser(args)
    from nfba import blocks

    devices = Devices(args)
    plan, calibration = make_plan(args, devices)
    if args.export_table:
        radio.export_table(args, plan, calibration)
        raise SystemExit(0)
    choices = {"conjugate": calibration.conjugate} | options.aligner_arguments(args)
    # Refuses a bad region before users are drawn in it, and a model that the method cannot use.
    Settings(plan.array, **choices).native_region()
    scene = _scene(args, plan.array, choices.get("box"))
    link = _real_link(args, calibration.link(plan)) if args.radio in radio.REAL else scene.link
    virtual = args.radio == "virtual-usrp"
    scheduler = _scheduler(
        args, plan, _virtual_period(args, plan, devices) if virtual else args.period
    )
    devices.open(plan, scene, scheduler.interval)
    front = devices.front(plan, calibration)
    aligner = blocks.aligner(plan.array, link=link, codebook=front.codebook, **choices)
    # A digital array's beams are formed after the radio, which cannot know them.
    asked = None if args.digital else devices.virtual
    return _close_loop(front, scheduler, aligner, virtual=asked, truthful=bool(devices.simulated))


def _print_json(row: Row) -> None:
    output.print_json({k: row[k] for k in ("sweep", *ROW_NAMES, *_EXTRA_NAMES) if k in row})


class _WithVirtualTruth:
    """Holds each estimate back until the virtual array has told which beam it then held."""

    def __init__(self, virtual: Any, emit: Callable[[Row], None]) -> None:
        self._virtual, self._emit = virtual, emit
        self._waiting: deque[Row] = deque()

    def __call__(self, estimate: Row) -> None:
        self.flush()
        self._waiting.append(estimate)

    def flush(self) -> None:
        from nfba.blocks.sinks import with_truth

        while self._waiting and (truth := self._virtual.truth(self._waiting[0]["time"])):
            self._emit(with_truth(self._waiting.popleft(), truth))


def show(loop: Loop, args: argparse.Namespace, held: bool = False) -> None:
    """Run the loop, and print its estimates; with `held`, as they stand after the check."""
    from nfba.blocks import running, sinks

    emit: Callable[[Row], None] = _print_json if args.json else sinks.Table()
    joined = _WithVirtualTruth(loop.virtual, emit) if loop.virtual else None
    printer = sinks.report(loop.truthful, joined or emit)
    port = (loop.scheduler, "held") if held else (loop.aligner, "estimate")
    loop.top_block.msg_connect(*port, printer, "estimate")
    if loop.truthful:
        loop.top_block.msg_connect(loop.front.source, "truth", printer, "truth")
    running.run(loop.top_block, lambda: printer.error or getattr(loop.front.source, "error", None))
    if joined:
        joined.flush()
    if error := loop.scheduler.error():
        raise ValueError(error)
    if dropped := loop.scheduler.dropped():
        output.note(f"{dropped} of the sweeps were damaged, and dropped.")


def run(args: argparse.Namespace) -> None:
    show(build(args), args, held=True)

# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba focus`."""

import argparse
import contextlib
import math
import signal
import time
from pathlib import Path
from typing import Any

from nfba._arrays import array_format
from nfba._estimation.search import Search
from nfba.cli import focus_devices, options, output
from nfba.cli._overwrites import same_file
from nfba.cli._watch import Watch
from nfba.cli.focus_devices import Devices
from nfba.focusing import Log, Reading, Simulated, focus, summary
from nfba.focusing.log import fresh_path, is_log

_DEFAULT_STEM = "nfba-focus"
_LOG_SECONDS = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = "Ctrl-C leaves the best pattern set. The exit status is 1 if nothing was found."
    add = parser.add_argument_group("search").add_argument
    add("--budget", type=int, metavar="K", help="the most readings, in all (default: 256)")
    add(
        "--tolerance",
        type=float,
        metavar="SHARE",
        help="stop this near the best power; 0 never (default: 0.005)",
    )
    add("--seed", type=int, help="default: 0")
    add = parser.add_argument_group("output").add_argument
    add(
        "--log",
        metavar="FILE",
        help=f"for the readings (default: {_DEFAULT_STEM}.jsonl, numbered if that exists)",
    )
    add(
        "--resume",
        nargs="?",
        const="",
        metavar="FILE",
        help="go on from a log (default: --log, or the newest here)",
    )
    add(
        "--plot",
        nargs="?",
        const="",
        metavar="IMAGE",
        help=".png, .pdf or .svg (default: the log's name, as .png)",
    )
    add("--no-plot", action="store_true")
    add("--json", action="store_true", help="the result as one JSON line, with the pattern")
    options.add_box(options.add_region(parser))
    focus_devices.add_arguments(parser)


def _search_arguments(args: argparse.Namespace) -> dict[str, Any]:
    return options.given(args, "budget", "tolerance", "seed") | options.region_arguments(args)


def _log_path(args: argparse.Namespace) -> Path:
    if args.resume and args.log and Path(args.resume) != Path(args.log):
        raise ValueError("--resume adds to the log that it reads: leave out --log")
    if named := args.resume or args.log:
        return Path(named)
    if args.resume is None:
        return fresh_path(Path(f"{_DEFAULT_STEM}.jsonl"))
    if not (logs := list(Path().glob(f"{_DEFAULT_STEM}*.jsonl"))):
        raise ValueError("there is no log here to resume: name it after --resume")
    return max(logs, key=lambda path: path.stat().st_mtime_ns)


def _image_path(args: argparse.Namespace, log: Path) -> Path | None:
    if args.no_plot:
        return None
    image = options.image_path(args.plot or f"{log.with_suffix('')}.png")
    if same_file(image, log) or is_log(image):
        raise ValueError(
            f"the plot would replace the log {image}: give --plot another name, or --no-plot"
        )
    return image


def _resume(args: argparse.Namespace, log: Log, devices: Devices) -> Search:
    """The flags may be those of the first run, but must not describe another surface."""
    if (log.header.get("simulated") is None) == (args.surface == focus_devices.SIMULATED):
        kind = (
            "real devices: give their --surface and --meter"
            if args.surface == focus_devices.SIMULATED
            else "a simulation: leave out --surface and --meter"
        )
        raise ValueError(f"{log.path} is the log of {kind}")
    if log.torn:
        output.note(f"nfba: warning: the last line of {log.path} is cut short, and is left out")
    search = log.search(**_search_arguments(args))
    described = options.array_arguments(args) or options.given(args, *focus_devices.LAYOUT_FLAGS)
    if described or hasattr(devices.surface, "surface"):
        target: Any = devices.target()
        other = array_format.difference(search.array, getattr(target, "array", target))
        ours = [getattr(search.surface, name, None) for name in ("states", "feed")]
        if not other and getattr(target, "states", None) != ours[0]:
            other = "other states"
        if not other and args.feed and tuple(args.feed) != ours[1] and not args.unknown_feed:
            other = "another feed"
        if other:
            raise ValueError(f"{log.path} is the log of another surface, with {other}")
    return search


def run(args: argparse.Namespace) -> int:
    focus_devices.check_flags(args)
    path = _log_path(args)
    image = _image_path(args, path)
    with Watch() as watch, contextlib.closing(Devices(args, watch)) as devices:
        with watch.calling("--surface"):
            devices.open_surface()
        log = None if args.resume is None else Log(path)
        search = (
            _resume(args, log, devices)
            if log
            else Search(devices.target(), **_search_arguments(args))
        )
        scene = log.header.get("simulated") if log else devices.scene(search.array, search.seed)
        if scene is None:
            with watch.calling("--meter"):
                devices.open_meter(search.array)
        else:
            devices.simulate(search.target, scene, search.readings)
        log = log or Log.create(path, search, simulated=scene)
        watch.advice = f" The best pattern may not be set. Go on with --resume {path}."
        try:
            interrupted = _run_search(search, devices, log)
        except (OSError, ValueError, ImportError) as error:
            if not any(math.isfinite(reading.power) for reading in log.readings):
                if args.resume is None:  # It holds nothing, and would stand in the next try's way.
                    path.unlink()
                raise
            raise ValueError(f"{error}. The readings are in {path}: go on with --resume") from None
    _report(args, search, log, devices.surface if scene else None, image)
    if interrupted:
        state = "with the best pattern so far set" if devices.is_set else "with no pattern set"
        output.note(f"Stopped, {state}. Go on with --resume {path}.")
    return 130 if interrupted else int(not search.result.detected)


def _run_search(search: Search, devices: Devices, log: Log) -> bool:
    """Returns whether Ctrl-C ended it."""
    bar, logged = output.progress_bar(), time.monotonic()
    task = bar.add_task("Focusing", total=search.budget, completed=search.readings)

    def watch(_: Reading) -> None:
        nonlocal logged
        lift = summary.lift_db(search, log.readings)
        text = (
            f"Reading {len(log.readings)} of {search.budget}"
            + f", {lift:+.1f} dB" * math.isfinite(lift)
        )
        bar.update(task, completed=len(log.readings), description=text)
        if bar.disable and time.monotonic() - logged > _LOG_SECONDS:
            output.note(text)
            logged = time.monotonic()

    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.nullcontext() if bar.disable else bar:
            focus(search, devices, devices, log, watch)
    except KeyboardInterrupt:
        return True
    finally:
        signal.signal(signal.SIGTERM, before)
    return False


def _report(
    args: argparse.Namespace, search: Search, log: Log, truth: Simulated | None, image: Path | None
) -> None:
    result, row = search.result, summary.as_row(search, log.readings)
    if truth:
        row["true_share"] = float(
            truth.share(result.weights if result.states is None else result.states)
        )
        row["true_position_m"] = log.header["simulated"]["user"]
    if args.json:
        output.print_json(row)
    else:
        print(summary.describe(search, log.readings), *(f"[{note}]" for note in result.notes))
        if truth:
            print(f"Simulated: the pattern gives {row['true_share']:.3f} of the best one's power.")
    if image:
        from nfba.focusing.plot import save_plot

        save_plot(image, search, log.readings, truth.best_power if truth else math.nan)
    output.note(f"Wrote {log.path}{f' and {image}' if image else ''}.")

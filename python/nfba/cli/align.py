# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba align`."""

import argparse
import dataclasses
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba.cli import options, output
from nfba.cli.align_output import Row, csv_writer, table_writer
from nfba.focusing import Log, summary
from nfba.focusing.log import is_log
from nfba.io import Batch, Recording
from nfba.io.layout import CHOICES, Layout
from nfba.settings import WINDOW_METHODS

_LOG_SECONDS = 5.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", help="SigMF, raw samples, .npy, .npz, .mat, CSV, TSV, or a log of `nfba focus`"
    )
    parser.epilog = (
        "A recording from `nfba record` needs no flags. Other files need --frequency, and "
        "--elements, --shape or --positions. A flag wins over what the file says."
    )
    group = parser.add_argument_group("output (default: a table)")
    form = group.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="one JSON line for each sweep")
    form.add_argument("--csv", action="store_true", help="one CSV row for each sweep")
    group.add_argument(
        "--plot",
        nargs="?",
        const="",
        metavar="IMAGE",
        help="draw a sweep and its likelihood, as .png, .pdf or .svg (default: NAME.nfba.png)",
    )
    group.add_argument("--plot-sweep", type=int, metavar="K", help="default: the first detected")
    options.add_array(parser)
    options.add_link(parser)
    options.add_aligner(parser)
    _add_layout(parser)


def _add_layout(parser: argparse.ArgumentParser) -> None:
    def choice(name: str, text: str, **more: Any) -> None:
        group.add_argument(f"--{name}", choices=CHOICES[name.replace("-", "_")], help=text, **more)

    group = parser.add_argument_group("what the file holds")
    add = group.add_argument
    add("--samples-per-beam", type=int, metavar="K", help="IQ samples in a slot, with its guard")
    add("--guard", type=int, metavar="K", help="samples to drop at the start of each slot")
    add(
        "--noise-power", type=float, metavar="P", help="measured in one beam, in the units of |y|^2"
    )
    add("--keep-offset", action="store_true", help="do not remove a carrier offset from IQ")
    add("--codebook", metavar="FILE", help="the swept beams, (beams, N); default: the DFT beams")
    add("--calibration", metavar="FILE", help="from `nfba calibrate`, if swept without it")
    add("--per-element", action="store_true", help="channels of the elements, and not sweeps")
    choice("values", "what real numbers are; power is linear, and db covers dBm")
    add("--select", metavar="NAME", help="a variable, an archive's recording, or a SigMF channel")
    choice("sweeps-in", "which way round a square matrix lies")
    group = parser.add_argument_group("raw and SigMF files")
    add = group.add_argument
    add("--dtype", metavar="TYPE", help="of raw samples: cf32, cf64, sc16, sc8, cu8, ci16_be, ...")
    add("--skip", type=int, metavar="K", help="samples before the first sweep")
    choice("captures", "what sweeps do when a SigMF capture starts inside one")
    group = parser.add_argument_group("tables")
    add = group.add_argument
    add("--columns", metavar="A,B,..", help="such as beam,i,q or beam,_,power_dbm (_ skips one)")
    add("--partial", action="store_true", help="align although some beams are missing")
    choice("first-beam", "where the beam numbers start", type=int)
    choice("phase-unit", "where the heading does not say")
    choice("decimal", "the decimal mark, where 1,234 is ambiguous")


def run(args: argparse.Namespace) -> None:
    image = _image_path(args)
    if is_log(args.file):
        _align_log(args, image)
    else:
        _align_sweeps(args, image)


def _align_sweeps(args: argparse.Namespace, image: Path | None) -> None:
    recording = Recording(
        args.file,
        options.array_arguments(args),
        options.link_arguments(args),
        args.codebook,
        args.calibration,
        conjugate=args.conjugate,
        noise_power=args.noise_power,
        **options.given(args, *(field.name for field in dataclasses.fields(Layout))),
    )
    if args.method in WINDOW_METHODS and recording.link is None:
        raise ValueError(
            f"--method {args.method} reads range from absolute power, and so needs the link: give "
            "--tx-power-dbm and --noise-dbm, or use --method auto"
        )
    aligner = recording.aligner(**options.aligner_arguments(args))
    told = _tell(recording.notes)
    write = _writer(args, aligner.settings.in_space)
    done = detected = broken = 0
    drawn: tuple[int, NDArray[Any], float] | None = None
    for batch in _with_progress(recording):
        sweeps, numbers, _ = batch
        told += _tell(recording.notes[told:])
        rows = aligner.align(sweeps, batch.noise_power, unchecked=recording.unchecked).rows()
        for at, (number, row) in enumerate(zip(map(int, numbers), rows, strict=True)):
            write({"sweep": number, **row})
            first_detected = args.plot_sweep is None and row["detected"] and not detected
            if image and (not done or number == args.plot_sweep or first_detected):
                drawn = number, sweeps[at].copy(), batch.noise_power[at]
            done, detected = done + 1, detected + row["detected"]
        broken += int((~np.isfinite(sweeps)).any(axis=1).sum())
    sys.stdout.flush()
    _tell(recording.notes[told:])
    if broken:
        _tell([f"NaN or infinity in {broken} of {done} sweeps, which count as not detected"])
    if not (args.json or args.csv):
        print(f"\nUser detected in {detected} of {done} sweeps of {recording.beams} beams.")
    if image and drawn:
        if args.plot_sweep not in (None, drawn[0]):
            raise ValueError(f"--plot-sweep {args.plot_sweep} is not among the file's sweeps")
        from nfba.io.plot import save_plot

        result = aligner.align(*drawn[1:], unchecked=recording.unchecked)
        save_plot(image, aligner, drawn[1], f"{recording.path.name}, sweep {drawn[0]}", result)
        output.note(f"Wrote {image}.")


def _align_log(args: argparse.Namespace, image: Path | None) -> None:
    names = (field.name for field in dataclasses.fields(Layout))
    others = ("method", "model", "conjugate", "codebook", "calibration", "noise_power")
    if found := [name for name, value in options.given(args, *names, *others).items() if value]:
        raise ValueError(
            f"--{found[0].replace('_', '-')} is for sweeps, and not for a search's log"
        )
    log = Log(args.file)
    if not log.readings:
        raise ValueError(f"the log {log.path} holds no readings")
    _tell([f"the last line of {log.path} is cut short, and is left out"] * log.torn)
    search = log.search(options.array_arguments(args), **options.region_arguments(args))
    _writer(args, search.settings.in_space)({"sweep": 0, **summary.as_row(search, log.readings)})
    if not (args.json or args.csv):
        print(f"\n{summary.describe(search, log.readings)}")
    if image:
        from nfba.focusing.plot import save_plot

        save_plot(image, search, log.readings)
        output.note(f"Wrote {image}.")


def _writer(args: argparse.Namespace, elevated: bool) -> Callable[[Row], Any]:
    return output.print_json if args.json else csv_writer() if args.csv else table_writer(elevated)


def _image_path(args: argparse.Namespace) -> Path | None:
    if args.plot is None and args.plot_sweep is None:
        return None
    return options.image_path(args.plot or f"{Path(args.file).stem}.nfba.png")


def _tell(notes: list[str]) -> int:
    for note in notes:
        output.note(f"nfba: warning: {note}")
    return len(notes)


def _with_progress(recording: Recording) -> Iterator[Batch]:
    """A bar on a terminal, unless results scroll there too; otherwise a line now and then."""
    done, total, logged = 0, len(recording), time.monotonic()
    bar = output.progress_bar()
    bar.disable = bar.disable or sys.stdout.isatty()
    task = bar.add_task("Aligning", total=total)
    if not bar.disable:
        bar.start()
    try:
        for batch in recording.batches():
            yield batch
            done += len(batch.sweeps)
            bar.update(task, completed=done)
            if bar.disable and done < total and time.monotonic() - logged > _LOG_SECONDS:
                output.note(f"Aligned {done} of {total} sweeps ({done / total:.0%}).")
                logged = time.monotonic()
    finally:
        if not bar.disable:
            bar.stop()

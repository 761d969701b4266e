# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba align`."""

import argparse
import contextlib
import re
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfba._estimation.result import Result
from nfba._estimation.settings import WINDOW_METHODS
from nfba.cli import _align_explain, align_flags, options, output
from nfba.cli.align_output import Row, csv_writer, table_writer
from nfba.focusing import Log, summary
from nfba.focusing.log import is_log
from nfba.io import Batch, Recording, weights

_LOG_SECONDS = 5.0
# A suffix starts with a letter, so the end of run_2.5m is none.
_SUFFIX = re.compile(r"(?<=.)(\.sigmf|\.tar)?\.[a-z][\w-]*$", re.IGNORECASE)
# The results' notes that a flag settles, by their first words.
_ADVICE = {
    "grating lobe": "a grating lobe fits as well as the angle in {}, since the spacing is over "
    "half a wavelength. The beam is right either way: --sector-deg MIN MAX settles the angle",
    "wrong curvature": "the wavefront curves the wrong way in {}: if the receiver inverts Q, give "
    "--conjugate",
    "beams along one axis": "the beams move along one axis of the plane, so the user is taken to "
    "lie in that cut in {}: sweep both angles, or state the other with --sector-deg or "
    "--elevation-deg",
    "same value at every point": "the trace hardly changes from point to point in {}, as a "
    "reflection such as S11 does: check which trace was saved, or choose another with --select",
    "clipped": "the values are clipped at full scale in {}, which count as not detected: lower the "
    "receiver's gain, or give --keep-clipped",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        help="SigMF, raw samples, WAV, .npy, .npz, .mat, CSV, .xlsx, a folder of Touchstone files, "
        "or a log of `nfba focus`",
    )
    parser.epilog = (
        "A recording from `nfba record` needs no flags, nor does a scan that lists its positions "
        "and frequencies. Other files need --frequency, and --elements, --shape or --positions. "
        "A flag wins over what the file says."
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
    group.add_argument(
        "--explain",
        action="store_true",
        help="first print how the file was read, and the flags that would state that outright",
    )
    group.add_argument("--plot-sweep", type=int, metavar="K", help="default: the first detected")
    group.add_argument(
        "--save-weights",
        metavar="FILE",
        help="each sweep's beam: weights in .npy or .mat, or phases for the array's table in .csv",
    )
    options.add_array(parser)
    options.add_link(parser)
    options.add_aligner(parser)
    add = parser.add_argument_group("how it was measured").add_argument
    add(
        "--codebook",
        metavar="FILE",
        help="the swept beams (beams, N), as weights or phases; or dft (the default) or orthogonal",
    )
    add("--calibration", metavar="FILE", help="from `nfba calibrate`, if measured without it")
    add(
        "--noise-power", type=float, metavar="P", help="measured in one beam, in the units of |y|^2"
    )
    align_flags.add(parser)


def run(args: argparse.Namespace) -> None:
    image = _image_path(args)
    if is_log(args.file):
        _align_log(args, image)
    else:
        _align_sweeps(args, image)


def _open(args: argparse.Namespace) -> Recording:
    recording = Recording(
        args.file,
        options.array_flags(args),
        options.link_arguments(args),
        args.codebook,
        args.calibration,
        conjugate=args.conjugate,
        noise_power=args.noise_power,
        **options.given(args, *align_flags.NAMES),
    )
    if args.method in WINDOW_METHODS and recording.link is None:
        raise ValueError(
            f"--method {args.method} reads range from absolute power, and so needs the link: give "
            "--tx-power-dbm and --noise-dbm, or use --method auto"
        )
    return recording._suited(args.method)


def _align_sweeps(args: argparse.Namespace, image: Path | None) -> None:
    target = None if args.save_weights is None else weights.check_path(args.save_weights)
    recording, changes = _open(args), options.aligner_arguments(args)
    if args.explain:
        print(
            _align_explain.explain(recording, args),
            file=sys.stderr if args.json or args.csv else sys.stdout,
        )
    results = recording.results(**changes)
    told, tally = _tell(recording.notes), Counter[str]()
    drawn: tuple[int, NDArray[Any], Result] | None = None
    write = None
    with _saving(target, recording) as save:
        for (sweeps, numbers, _), result in _with_progress(results, len(recording)):
            told += _tell(recording.notes[told:])
            write = write or _writer(args, recording.settings(**changes).in_space)
            for at, (number, row) in enumerate(zip(map(int, numbers), result.rows(), strict=True)):
                write({"sweep": number, **row})
                first = args.plot_sweep is None and row["detected"] and not tally["detected"]
                if image and (not drawn or number == args.plot_sweep or first):
                    drawn = number, sweeps[at].copy(), result[at]
                if row["detected"]:
                    tally.update(["detected", *row["notes"]])
                else:
                    tally.update(note for note in row["notes"] if note.startswith("clipped"))
            tally.update(sweeps=len(sweeps), broken=int((~np.isfinite(sweeps)).any(axis=1).sum()))
            save(result.weights)
    sys.stdout.flush()
    _tell(recording.notes[told:])
    _summarise(args, recording, tally)
    if target:
        missed = tally["sweeps"] - tally["detected"]
        _tell(
            [f"{missed} of the saved beams are guesses, since no user was detected"] * bool(missed)
        )
        output.note(f"Wrote {target}.")
    if image and drawn:
        number, sweep, result = drawn
        if args.plot_sweep not in (None, number):
            raise ValueError(f"--plot-sweep {args.plot_sweep} is not among the file's sweeps")
        from nfba.io.plot import save_plot

        title = output.printable(f"{recording.path.absolute().name}, sweep {number}")
        save_plot(image, recording.aligner(**changes), sweep, title, result, recording.directions)
        output.note(f"Wrote {image}.")


def _summarise(args: argparse.Namespace, recording: Recording, tally: Counter[str]) -> None:
    done, broken = tally["sweeps"], tally["broken"]
    if broken:
        _tell([f"NaN or infinity in {broken} of {done} sweeps, which count as not detected"])
    for start, advice in _ADVICE.items():
        if count := sum(n for note, n in tally.items() if note.startswith(start)):
            _tell([advice.format(f"{count} of {done} sweeps")])
    if not (args.json or args.csv):
        print(f"\nUser detected in {tally['detected']} of {done} {recording.describe()}.")


@contextlib.contextmanager
def _saving(target: Path | None, recording: Recording) -> Iterator[Callable[[Any], object]]:
    if target is None:
        yield lambda beams: None
        return
    ports = len(recording.port_weights(recording.array.focus(0, np.inf)))
    with weights.saving(target, (len(recording), ports), recording.phase_sign) as save:
        yield lambda beams: save(recording.port_weights(beams))


def _align_log(args: argparse.Namespace, image: Path | None) -> None:
    names = (*align_flags.NAMES, "save_weights", "explain")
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
    path = Path(args.file).absolute()
    name = _SUFFIX.sub("", path.name) if path.is_file() else path.name
    return options.image_path(args.plot or f"{name}.nfba.png")


def _tell(notes: list[str]) -> int:
    for note in notes:
        output.note(f"nfba: warning: {note}")
    return len(notes)


def _with_progress(
    results: Iterator[tuple[Batch, Result]], total: int
) -> Iterator[tuple[Batch, Result]]:
    """A bar on a terminal, unless results scroll there too; otherwise a line now and then."""
    done, logged = 0, time.monotonic()
    bar = output.progress_bar()
    bar.disable = bar.disable or sys.stdout.isatty()
    task = bar.add_task("Aligning", total=total)
    if not bar.disable:
        bar.start()
    try:
        for batch, result in results:
            yield batch, result
            done += len(batch.sweeps)
            bar.update(task, completed=done)
            if bar.disable and done < total and time.monotonic() - logged > _LOG_SECONDS:
                output.note(f"Aligned {done} of {total} sweeps ({done / total:.0%}).")
                logged = time.monotonic()
    finally:
        if not bar.disable:
            bar.stop()

# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba evaluate`."""

import argparse
import contextlib
import dataclasses
import functools
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from nfba._arrays import array_format
from nfba._arrays.array import Link
from nfba._estimation.settings import WINDOW_METHODS
from nfba._support import checks
from nfba.cli import evaluate_table, options, output
from nfba.evaluation import Impairments, Networks, Scenario, Score, Users, evaluate, names
from nfba.evaluation.catalogue import Progress
from nfba.evaluation.runner import DEFAULT_POWERS_DBM
from nfba.evaluation.studies import Point, run_studies

DEFAULT_METHODS = ("coarse", "fine", "ml", "auto", "dft", "ls", "polar-exhaustive", "asw-je")

# Field of Impairments: (metavar, help)
_IMPAIRMENTS = {
    "level_error_db": ("DB", "the user is this much stronger than the link says"),
    "carrier_offset_rad": ("RAD", "phase advance from one pilot to the next"),
    "phase_noise_rad": ("RAD", "RMS random phase step from one pilot to the next"),
    "element_phase_deg": ("DEG", "RMS phase error of the elements"),
    "element_gain_db": ("DB", "RMS gain error of the elements"),
    "extra_paths": ("K", "scatterers, placed like users"),
    "extra_path_db": ("DB", "each one's mean power beside the direct path (default: -10)"),
}


def _numbers(text: str) -> list[float]:
    try:
        return [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "--methods",
        nargs="+",
        action="extend",
        metavar="A,B",
        help=f"any of {', '.join(names.BUILT_IN)}; the groups paper and all; or your "
        "own, as FILE.py:FUNCTION. Options follow a colon: ml:no-link, ml:probes=32, ml:pilots=64, "
        f"dnbt:probes=20:trials=1000 (default: {','.join(DEFAULT_METHODS)})",
    )
    add(
        "--tx-power-dbm",
        type=_numbers,
        nargs="+",
        action="extend",
        metavar="P",
        help="separated by spaces or commas (default: -10 to 20 in steps of 5)",
    )
    add("--trials", type=int, default=2000, help="users, the same for all methods (default: 2000)")
    add("--seed", type=int, default=0, help="default: 0")
    add("--jobs", type=int, help="processes (default: one for each core)")
    add("--json", action="store_true", help="print a JSON line for each method and power")
    add(
        "-o",
        "--output",
        metavar="FOLDER",
        type=Path,
        help="write figures and results.json, and keep progress: the same command then resumes",
    )
    add("--restart", action="store_true", help="run again what the folder already holds")
    options.add_array(parser)
    options.add_region(parser)

    add = parser.add_argument_group("channels").add_argument
    add("--channels", metavar="FILE", help=".npz with h (users, N), theta and range_m; or .npy")
    add("--noise-dbm", type=float, metavar="P", help="noise in one beam (default: -84.7058)")
    add(
        "--rings",
        type=int,
        metavar="Q",
        help="of the polar codebook (default: to the nearest user)",
    )

    add = parser.add_argument_group("impairments").add_argument
    for name, (metavar, text) in _IMPAIRMENTS.items():
        kind = int if name == "extra_paths" else float
        add(f"--{name.replace('_', '-')}", type=kind, metavar=metavar, help=text)

    add = parser.add_argument_group("networks").add_argument
    add("--model", action="append", metavar="FILE", help="from `nfba train`; one for each method")
    add("--rival-folder", metavar="FOLDER", help="rivals' weights (default: ~/.cache/nfba/rivals)")
    add("--train-sweeps", type=int, metavar="N", help="training budget of each neural rival")

    add = parser.add_argument_group("side studies, which need --output").add_argument
    add(
        "--studies",
        nargs="*",
        metavar="A,B",
        help="also draw gain against pilots, level error, carrier offset and phase bits, for these "
        "methods (default: those of --methods)",
    )
    add("--study-trials", type=int, metavar="N", help="default: --trials, up to 2000")
    add("--study-power-dbm", type=float, default=10.0, metavar="P", help="default: 10")


def run(args: argparse.Namespace) -> None:
    scenario = _scenario(args)
    networks = Networks(args.model or (), args.rival_folder, args.train_sweeps)
    methods = args.methods or _default_methods(scenario, networks)
    powers = [power for given in args.tx_power_dbm or [DEFAULT_POWERS_DBM] for power in given]
    _check_studies(args)
    names.choose(methods)
    if args.output:
        if args.output.exists() and not args.output.is_dir():
            raise ValueError(f"--output must be a folder, and {args.output} is a file")
        args.output.mkdir(parents=True, exist_ok=True)
    score = functools.partial(
        evaluate,
        seed=args.seed,
        networks=networks,
        jobs=args.jobs,
        store=args.output and args.output / "progress.sqlite",
        restart=args.restart,
    )
    with _working(args.output) as progress:
        scores = score(methods, powers, args.trials, scenario=scenario, progress=progress)
    if args.json:
        for row in scores:
            output.print_json(dataclasses.asdict(row))
    else:
        evaluate_table.show(scores)
    sys.stdout.flush()

    points = []
    if args.studies is not None:
        trials = args.study_trials or min(args.trials, 2000)
        with _working(args.output) as progress:
            points = run_studies(
                args.studies or methods,
                args.study_power_dbm,
                scenario,
                lambda chosen, at, where: score(chosen, at, trials, scenario=where),
                progress,
            )
    if args.output:
        _report(args, scenario, scores, points)


def _scenario(args: argparse.Namespace) -> Scenario:
    users = Users.load(args.channels) if args.channels else None
    from_file = {"elements": users.elements} if users else {}
    return Scenario(
        array_format.from_dict(array_format.merge(from_file, options.array_arguments(args))),
        impairments=Impairments(**options.given(args, *_IMPAIRMENTS)),
        users=users,
        **options.given(args, "ranges", "sector_deg", "elevation_deg", "noise_dbm", "rings"),
    )


def _default_methods(scenario: Scenario, networks: Networks) -> list[str]:
    if scenario.array.layout != "line":
        return [m for m in DEFAULT_METHODS if m not in (*WINDOW_METHODS, *names.LINE_RIVALS)]
    try:
        evaluate("fine", 0, 1, scenario=scenario, networks=networks)
    except ValueError as error:
        output.note(f"Leaving out method fine: {error}.")
        return [method for method in DEFAULT_METHODS if method != "fine"]
    return list(DEFAULT_METHODS)


def _check_studies(args: argparse.Namespace) -> None:
    """Before the main run, which may be long."""
    if args.studies is None:
        return
    if not args.output:
        raise ValueError("--studies draws figures, so it needs --output FOLDER")
    if args.studies:
        names.choose(args.studies)
    if args.study_trials is not None:
        checks.integer("--study-trials", args.study_trials, 1, names.MAX_TRIALS)
    Link(args.study_power_dbm)


@contextlib.contextmanager
def _working(folder: Path | None) -> Iterator[Progress]:
    """Shows progress, and keeps what a user's method prints out of the results."""
    with output.progress_bar() as bar, contextlib.redirect_stdout(sys.stderr):
        row = bar.add_task("Preparing", total=None)
        tenths: dict[str, int] = {}

        def progress(task: str, done: int, total: int) -> None:
            bar.update(row, description=task.partition(",")[0], completed=done, total=total)
            if task not in tenths:
                resumed = f": resuming at {100 * done // total} %" if done else ""
                if resumed or bar.disable or "," in task:
                    output.note(task + resumed)
            elif bar.disable and 10 * done // total > tenths[task]:
                output.note(f"{task.partition(',')[0]}: {100 * done // total} %")
            tenths[task] = 10 * done // total

        try:
            yield progress
        except KeyboardInterrupt:
            hint = "Run the same command" if folder else "Give --output FOLDER to be able"
            output.note(f"Interrupted. {hint} to resume.")
            raise


def _report(
    args: argparse.Namespace, scenario: Scenario, scores: list[Score], points: list[Point]
) -> None:
    from nfba.evaluation.report import write_report  # matplotlib is slow to import.

    command = shlex.join(["nfba", *sys.argv[1:]])
    paths = write_report(args.output, command, scenario, args.seed, scores, points)
    output.note(f"Wrote {', '.join(path.name for path in paths)} in {args.output}.")

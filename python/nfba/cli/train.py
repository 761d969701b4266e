# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba train`."""

import argparse
import importlib.util

from threadpoolctl import threadpool_limits

from nfba import models
from nfba._arrays.array import Link
from nfba._estimation.settings import PAPER_RANGES, PAPER_SECTOR_DEG, Settings
from nfba._support import checks
from nfba.cli import options, output


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--method", choices=models.NETWORK_METHODS, default="fine")
    parser.add_argument("-o", "--output", metavar="FILE", help="default: METHOD.safetensors")
    parser.add_argument("--resume", action="store_true", help="continue an interrupted run")
    parser.add_argument("--json", action="store_true", help="print the outcome as a JSON line")
    options.add_array(parser)
    options.add_region(parser, elevation=False)
    group = parser.add_argument_group("training")
    group.add_argument(
        "--tx-power-dbm",
        dest="tx_powers_dbm",
        type=float,
        nargs=2,
        metavar=("MIN", "MAX"),
        help="default: what gives the farthest user 4 to 30 dB of SNR",
    )
    group.add_argument("--noise-dbm", type=float, metavar="P", help="default: -84.7058")
    group.add_argument("--epsilon", type=float, default=0.1, help="sets the window (default: 0.1)")
    group.add_argument("--epochs", type=int, help="at most (default: 30)")
    group.add_argument("--sweeps", type=int, help="new sweeps each epoch (default: 100000)")
    group.add_argument("--patience", type=int, help="epochs without progress (default: 10)")
    group.add_argument("--seed", type=int, help="default: 0")
    group.add_argument("--threads", type=int, default=1, help="default: 1")


def run(args: argparse.Namespace) -> None:
    array = options.array_from(args)
    ranges = checks.pair("ranges", args.ranges or PAPER_RANGES)
    sector = checks.pair("sector_deg", args.sector_deg or PAPER_SECTOR_DEG)
    threads = checks.integer("threads", args.threads, 1, 1024)
    Settings(array, args.method, Link(), ranges, sector, epsilon=args.epsilon).native(False)
    if not importlib.util.find_spec("torch"):
        raise ValueError("training needs torch: run `pip install torch`, or use `./run.sh train`")
    import torch

    from nfba.training.train import Plan, train

    plan = Plan(
        models.Setting(array, args.method, ranges, sector, args.epsilon),
        **options.given(args, "epochs", "sweeps", "patience", "seed", "tx_powers_dbm", "noise_dbm"),
    )
    path = args.output or f"{args.method}.safetensors"
    torch.set_num_threads(threads)
    with threadpool_limits(threads), output.progress_bar() as bar:
        task = bar.add_task("Training", total=plan.epochs)

        def report(done: float, loss: float) -> None:
            bar.update(task, completed=done)
            if isinstance(done, int):
                output.note(f"epoch {done} of {plan.epochs}: best validation loss {loss:.4f}")

        try:
            model = train(plan, path, args.resume, report)
        except KeyboardInterrupt:
            output.note("Interrupted. Add --resume to continue from the last whole epoch.")
            raise
    if args.json:
        output.print_json({"model": path, **model.training})
    else:
        print(f"Wrote {path}. Use it with --model {path}, or Aligner(..., model={path!r}).")

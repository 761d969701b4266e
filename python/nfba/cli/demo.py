# SPDX-License-Identifier: GPL-3.0-or-later
"""`nfba demo`."""

import argparse
import dataclasses
import os
from typing import Any

import numpy as np

from nfba import checks, simulate
from nfba.array import Link
from nfba.cli import options, output
from nfba.plan import SweepPlan
from nfba.result import SCALAR_NAMES
from nfba.settings import PAPER_RANGES, PAPER_SECTOR_DEG, Settings

_USERS = 20_000  # A longer run meets them again.
_EXTRA_NAMES = ("gain", "dft_gain", "true_theta", "true_angle_deg", "true_range_m", "pilots")


@dataclasses.dataclass
class Loop:
    """The closed loop, connected and not yet started."""

    top_block: Any
    source: Any
    scheduler: Any
    aligner: Any
    plan: SweepPlan
    link: Link | None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--sweeps", type=int, default=10, help="0 for no end (default: 10)")
    parser.add_argument("--seed", type=int, default=0, help="for users and noise (default: 0)")
    parser.add_argument("--json", action="store_true", help="print one JSON line for each sweep")
    options.add_array(parser)
    options.add_aligner(parser)
    options.add_link(parser)


def build(args: argparse.Namespace) -> Loop:
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    from gnuradio import gr

    from nfba import blocks

    plan = SweepPlan(options.array_from(args))
    link = Link(**{"tx_power_dbm": 10, **options.link_arguments(args)})
    scheduler = blocks.sweep_scheduler(plan, sweeps=args.sweeps)
    Settings(plan.array, **options.aligner_arguments(args))  # A block would let a model wait.
    aligner = blocks.aligner(plan, link=link, **options.aligner_arguments(args))
    theta, range_m = simulate.draw_users(
        np.random.default_rng(checks.integer("seed", args.seed, 0, 2**63)),
        _USERS,
        args.ranges or PAPER_RANGES,
        args.sector_deg or PAPER_SECTOR_DEG,
    )
    source = blocks.simulated_array(
        plan, link, np.degrees(np.arcsin(theta)), range_m, seed=args.seed
    )
    top_block = gr.top_block()
    top_block.connect(source, scheduler, aligner)
    top_block.msg_connect(scheduler, "beams", source, "beams")
    top_block.msg_connect(aligner, "estimate", scheduler, "estimate")
    return Loop(top_block, source, scheduler, aligner, plan, link)


def show(loop: Loop, args: argparse.Namespace) -> None:
    from nfba.blocks import report, running

    def print_json(row: dict[str, Any]) -> None:
        output.print_json({k: row[k] for k in ("sweep", *SCALAR_NAMES, *_EXTRA_NAMES) if k in row})

    printer = report(truth=True, callback=print_json if args.json else None)
    loop.top_block.msg_connect(loop.aligner, "estimate", printer, "estimate")
    loop.top_block.msg_connect(loop.source, "truth", printer, "truth")
    running.run(loop.top_block, lambda: printer.error)


def run(args: argparse.Namespace) -> None:
    show(build(args), args)

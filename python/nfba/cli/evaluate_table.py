# SPDX-License-Identifier: GPL-3.0-or-later
"""The readable output of `nfba evaluate`."""

import math
from collections.abc import Sequence

from nfba.evaluation import Score

_HEADS = ("method", "dBm", "gain", "success", "rate", "16 RF", "range dB", "angle dB")


def show(scores: Sequence[Score]) -> None:
    """One table of accuracy, and one of each method's costs."""
    _print_table([_HEADS, *map(_accuracy, scores)])
    print("\nRates are in bit/s/Hz, range and angle are NMSE, and ± is a 95 % interval.\n")
    methods = {score.method: score for score in scores}.values()
    heads = ("method", "trials", "pilots", "FLOPs", "parameters", "training")
    _print_table([heads, *map(_costs, methods)])
    if any(score.training_sweeps for score in scores):
        print("\nA rival with little training says little about its design: see --train-sweeps.")


def _accuracy(score: Score) -> tuple[str, ...]:
    def with_margin(value: float, interval: tuple[float, float]) -> str:
        return f"{value:.3f} ±{max(value - interval[0], interval[1] - value):.3f}"

    def decibels(nmse: float | None) -> str:
        return "-" if nmse is None else f"{10 * math.log10(nmse) if nmse else -math.inf:.1f}"

    return (
        score.method,
        f"{score.tx_power_dbm:g}",
        with_margin(score.gain, score.gain_ci),
        with_margin(score.success_rate, score.success_rate_ci),
        f"{score.rate:.2f}",
        f"{score.rate_16rf:.2f}",
        decibels(score.range_nmse),
        decibels(score.angle_nmse),
    )


def _costs(score: Score) -> tuple[str, ...]:
    counts = (score.trials, round(score.pilots), score.flops, score.parameters)
    training = "-"
    if score.training_sweeps:
        training = f"{score.training_sweeps:,} sweeps, {score.training_cpu_s:.0f} CPU s"
    return (score.method, *("-" if count is None else f"{count:,}" for count in counts), training)


def _print_table(rows: Sequence[Sequence[str]]) -> None:
    # Not rich's table, which cuts numbers short on a narrow terminal.
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *others in rows:
        print(first.ljust(widths[0]), *map(str.rjust, others, widths[1:]), sep="  ")

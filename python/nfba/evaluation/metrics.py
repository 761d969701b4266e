# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores answers against the truth. Blocks of trials yield sums, and their total a Score."""

import dataclasses
import math
from typing import Any

import numpy as np

from nfba._arrays.array import Reals, gain
from nfba._estimation.result import Result
from nfba._support import checks
from nfba.evaluation.channels import Channels, as_applied
from nfba.evaluation.method import Method
from nfba.evaluation.sounder import Answer, Sounder

SYMBOL_S = 1.04e-6
FRAME_S = 10e-3
Z_95 = 1.959964
# Choosing the best codeword is a success, whatever the rounding of the two products.
_TIE = 1e-5

# What each trial yields. An NMSE is error / truth, and its interval needs their product.
_COLUMNS = (
    *("gain", "success", "rate", "rate_16rf", "pilots"),
    *(f"{axis}_{part}" for axis in ("range", "angle") for part in ("error", "truth", "product")),
)
SUMS_SHAPE = (2, len(_COLUMNS))

Interval = tuple[float, float]


@dataclasses.dataclass(frozen=True)
class Score:
    """One method at one power. Each `_ci` is a 95 % interval; None means it does not apply.

    Attributes:
        gain: Mean |w^H h| / |h|.
        success_rate: Share of trials with at least the gain of the best polar codeword.
        rate, rate_16rf: In bit/s/Hz, less the time for pilots, with 1 and 16 RF chains.
        range_nmse, angle_nmse: Mean squared error over mean square, of range and of theta.
        pilots: Mean measurements for each user.
        flops: Of one alignment.
        parameters: Of the method's networks.
        training_sweeps, training_cpu_s: What a neural rival's training took.
    """

    method: str
    tx_power_dbm: float
    trials: int
    gain: float
    gain_ci: Interval
    success_rate: float
    success_rate_ci: Interval
    rate: float
    rate_ci: Interval
    rate_16rf: float
    rate_16rf_ci: Interval
    range_nmse: float | None
    range_nmse_ci: Interval | None
    angle_nmse: float | None
    angle_nmse_ci: Interval | None
    pilots: float
    flops: int | None
    parameters: int | None
    training_sweeps: int | None
    training_cpu_s: float | None


def best_polar_gain(channels: Channels) -> Reals:
    response = channels.response(channels.scenario.polar.beams)
    return np.abs(response).max(axis=1) / np.linalg.norm(channels.h, axis=1).astype(float)


def block_sums(
    answer: Any, sounder: Sounder, channels: Channels, tx_power_dbm: float, best_polar: Reals
) -> Reals:
    """The sum of each column over the block's trials, and of its square."""
    scenario = channels.scenario
    if not isinstance(answer, Answer | Result):
        answer = Answer(answer)
    weights = checks.numeric("weights", answer.weights)
    if weights.shape != channels.h.shape:
        raise ValueError(f"weights must have shape {channels.h.shape}, not {weights.shape}")
    if not np.isfinite(weights).all():
        raise ValueError("weights must be finite")
    gains = np.minimum(gain(as_applied(scenario.array, weights), channels.h), 1)
    snr = np.linalg.norm(channels.h, axis=1).astype(float) ** 2 * gains**2
    capacity = np.log2(1 + snr * 10 ** ((tx_power_dbm - scenario.noise_dbm) / 10))
    columns = np.stack(
        [
            gains,
            gains >= best_polar - _TIE,
            capacity * np.maximum(0, 1 - sounder.pilots * SYMBOL_S / FRAME_S),
            capacity * np.maximum(0, 1 - sounder.hybrid_slots * SYMBOL_S / FRAME_S),
            sounder.pilots,
            *_errors("range_m", answer.range_m, channels.range_m, scenario.ranges),
            *_errors("theta", answer.theta, channels.theta, (-1, 1)),
        ]
    )
    return np.stack([columns.sum(axis=1), (columns**2).sum(axis=1)])


def _errors(name: str, estimate: Any, truth: Reals, limits: Interval) -> list[Reals]:
    if estimate is None:
        return [np.full(len(truth), np.nan)] * 3
    values = checks.numeric(name, estimate)
    if values.shape != truth.shape or values.dtype.kind == "c":
        raise ValueError(f"{name} must be real, of shape {truth.shape}, not {values.shape}")
    # A far-field answer counts as the farthest range, and no answer as the middle.
    values = np.where(np.isnan(values), np.mean(limits), values).clip(*limits)
    error = (values - truth) ** 2
    return [error, truth**2, error * truth**2]


def score(label: str, method: Method, tx_power_dbm: float, trials: int, sums: Reals) -> Score:
    mean, square = (dict(zip(_COLUMNS, row.tolist(), strict=True)) for row in sums / trials)
    fields: dict[str, Any] = {"success_rate": mean["success"], "pilots": mean["pilots"]}
    fields["success_rate_ci"] = _wilson(mean["success"], trials)
    for name, most in (("gain", 1), ("rate", math.inf), ("rate_16rf", math.inf)):
        fields[name] = mean[name]
        fields[f"{name}_ci"] = _interval(mean[name], square[name] - mean[name] ** 2, trials, most)
    for axis in ("range", "angle"):
        error, truth = f"{axis}_error", f"{axis}_truth"
        fields[f"{axis}_nmse"] = fields[f"{axis}_nmse_ci"] = None
        if mean[truth] > 0:  # False for NaN: the method or the channel file has no position.
            ratio = fields[f"{axis}_nmse"] = mean[error] / mean[truth]
            spread = square[error] - 2 * ratio * mean[f"{axis}_product"] + ratio**2 * square[truth]
            fields[f"{axis}_nmse_ci"] = _interval(ratio, spread / mean[truth] ** 2, trials)
    training = method.training or {}
    return Score(
        label,
        tx_power_dbm,
        trials,
        **fields,
        flops=method.flops,
        parameters=method.parameters,
        training_sweeps=training.get("sweeps"),
        training_cpu_s=training.get("cpu_s"),
    )


def _interval(mean: float, variance: float, trials: int, most: float = math.inf) -> Interval:
    half = Z_95 * math.sqrt(max(variance, 0) / (trials - 1)) if trials > 1 else math.inf
    return max(mean - half, 0.0), min(mean + half, float(most))


def _wilson(share: float, trials: int) -> Interval:
    """Unlike the normal interval, it holds at rates of 0 and 1."""
    extra = Z_95**2 / trials
    half = math.sqrt(extra * share * (1 - share) + extra**2 / 4)
    low, high = ((share + extra / 2 + side * half) / (1 + extra) for side in (-1, 1))
    return max(0.0, min(low, share)), min(1.0, max(high, share))

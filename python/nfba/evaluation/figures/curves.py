# SPDX-License-Identifier: GPL-3.0-or-later
"""Each metric against transmit power, and the FLOPs."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from nfba.evaluation.bound import Bound
from nfba.evaluation.figures import style
from nfba.evaluation.metrics import Score
from nfba.evaluation.names import PAPER

# File name: (field of Score, axis label)
_METRICS = {
    "range-nmse": ("range_nmse", "Range NMSE"),
    "angle-nmse": ("angle_nmse", "Angle NMSE"),
    "gain": ("gain", "Beam gain"),
    "success-rate": ("success_rate", "Success rate"),
    "rate": ("rate", "Rate with 1 RF chain (bit/s/Hz)"),
    "rate-16rf": ("rate_16rf", "Rate with 16 RF chains (bit/s/Hz)"),
}
# Drawn in both panels, to compare across them.
_LANDMARKS = ("fine-paper", "polar-exhaustive")


def against_power(scores: Sequence[Score], bound: Bound | None) -> dict[str, Figure]:
    figures = {}
    for name, (field, label) in _METRICS.items():
        if known := [score for score in scores if getattr(score, field) is not None]:
            figures[name] = _metric(known, field, label, bound)
    return figures


def _metric(scores: Sequence[Score], field: str, label: str, bound: Bound | None) -> Figure:
    methods, trials = style.by_method(scores), max(score.trials for score in scores)
    groups = {"": list(methods)}
    if len(methods) > 10:
        groups = {
            "The paper's methods and rivals": [m for m in methods if m in PAPER],
            "Other methods": [m for m in methods if m not in PAPER or m in _LANDMARKS],
        }
    groups = {title: group for title, group in groups.items() if group}
    title = f"{label}: {trials:,} trials, with 95 % bands"
    figure, axes = style.panels(len(groups), title, "Transmit power (dBm)", label)
    for panel, (heading, group) in zip(axes, groups.items(), strict=True):
        panel.set_title(heading, fontsize=10)
        for method in group:
            _curve(panel, methods[method], field, trials)
        if field.endswith("nmse"):
            panel.set_yscale("log")
            if bound:
                powers = np.unique([score.tx_power_dbm for score in scores])
                nmse = getattr(bound, field) * 10 ** (-powers / 10)
                panel.plot(powers, nmse, "k:", lw=2, label="Cramér–Rao bound, without a link")
        style.legend_below(panel)
    return figure


def _curve(panel: Axes, scores: list[Score], field: str, trials: int) -> None:
    scores = sorted(scores, key=lambda score: score.tx_power_dbm)
    powers, look = [score.tx_power_dbm for score in scores], style.line(scores[0].method)
    values = np.array([getattr(score, field) for score in scores])
    low, high = np.array([getattr(score, f"{field}_ci") for score in scores]).T
    if field.endswith("nmse"):  # An interval that reaches zero has no end on a logarithmic axis.
        low = np.maximum(low, values / 10)
    panel.plot(powers, values, label=style.caption(scores[0], trials), **look)
    panel.fill_between(powers, low, high, color=look["color"], alpha=0.15, lw=0)


def flops(scores: Sequence[Score]) -> Figure | None:
    counts = {score.method: score.flops for score in scores if score.flops}
    if not counts:
        return None
    methods = sorted(counts, key=counts.__getitem__, reverse=True)
    figure = Figure(figsize=(7, 1.2 + 0.27 * len(methods)), layout="constrained")
    panel = figure.subplots()
    colours = [style.line(method)["color"] for method in methods]
    bars = panel.barh(methods, [counts[method] for method in methods], color=colours, log=True)
    labels = [f"{'about ' * (m.split(':')[0] == 'ml')}{counts[m]:,}" for m in methods]
    panel.bar_label(bars, labels, padding=3, fontsize=8)
    panel.set_xlim(min(counts.values()) / 3, max(counts.values()) * 15)
    panel.set_xlabel("FLOPs for one alignment")
    return figure

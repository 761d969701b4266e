# SPDX-License-Identifier: GPL-3.0-or-later
"""Gain against pilots, and against each fault."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from nfba.evaluation.figures import style
from nfba.evaluation.studies import Point

# Study: (file name, axis label)
_FAULTS = {
    "level_error_db": ("level-error", "Level above what the link says (dB)"),
    "carrier_offset_rad": ("carrier-offset", "Carrier offset (rad a pilot)"),
    "phase_bits": ("phase-bits", "Phase shifter bits"),
}


def draw(points: Sequence[Point]) -> dict[str, Figure]:
    if not points:
        return {}
    figures = {"pilots": _pilots([point for point in points if point.study == "pilots"])}
    for study, (name, label) in _FAULTS.items():
        figures[name] = _fault([point for point in points if point.study == study], label)
    return figures


def _fault(points: Sequence[Point], label: str) -> Figure:
    trials = max(point.score.trials for point in points)
    title = f"Beam gain at {points[0].score.tx_power_dbm:g} dBm: {trials:,} trials"
    figure, (panel,) = style.panels(1, title, label, "Beam gain")
    values = list(dict.fromkeys(point.value for point in points))
    for method, scores in style.by_method([point.score for point in points]).items():
        gains = [score.gain for score in scores]
        panel.plot(values, gains, label=style.caption(scores[0], trials), **style.line(method))
    if points[0].study == "carrier_offset_rad":
        panel.set_xscale("symlog", linthresh=values[1], linscale=0.4)
    panel.set_xticks(values, [f"{value:g}" for value in values])
    style.legend_below(panel)
    return figure


def _pilots(points: Sequence[Point]) -> Figure:
    scores = sorted((point.score for point in points), key=lambda score: score.pilots)
    powers = sorted({score.tx_power_dbm for score in scores})
    trials = max(score.trials for score in scores)
    figure, axes = style.panels(
        len(powers), f"Beam gain against pilots: {trials:,} trials", "Pilots", "Beam gain"
    )
    for panel, power in zip(axes, powers, strict=True):
        families: dict[str, list[tuple[float, float]]] = {}
        looks = {}
        for score in (score for score in scores if score.tx_power_dbm == power):
            stem, _, count = score.method.rpartition("=")
            joined = stem in ("ml:pilots", "ml:probes") and count.isdecimal()
            label = f"{stem}=…" if joined else style.caption(score, trials)
            families.setdefault(label, []).append((score.pilots, score.gain))
            looks[label] = style.line(score.method)
        for label, pairs in families.items():
            panel.plot(*zip(*pairs, strict=True), label=label, **looks[label])
        panel.set_xscale("log", base=2)
        panel.xaxis.set_major_formatter("{x:g}")
        panel.set_title(f"{power:g} dBm", fontsize=10)
    style.legend_below(axes[0])
    return figure
